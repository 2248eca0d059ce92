<?xml version="1.0" encoding="UTF-8"?>
<assembly xmlns="http://maven.apache.org/ASSEMBLY/2.2.0">
  <id>archive</id>
  <formats>
    <format>tar.gz</format>
  </formats>
  <fileSets>
    <fileSet>
      <directory>${project.build.directory}/floe</directory>
      <outputDirectory>.</outputDirectory>
    </fileSet>
    <!-- The examples and sources, where a checkout has them, so that the manual's links lead there. -->
    <fileSet>
      <directory>${project.basedir}/..</directory>
      <outputDirectory>.</outputDirectory>
      <includes>
        <include>*/src/**</include>
        <include>examples/**</include>
        <include>proto/*.csv</include>
        <include>proto/*.txt</include>
        <include>python/README.md</include>
        <include>python/pyproject.toml</include>
      </includes>
      <excludes>
        <exclude>**/*.egg-info/**</exclude>
        <exclude>**/__pycache__/**</exclude>
        <exclude>**/node_modules/**</exclude>
        <exclude>**/target/**</exclude>
        <exclude>examples/node/generated/**</exclude>
      </excludes>
    </fileSet>
  </fileSets>
</assembly>
