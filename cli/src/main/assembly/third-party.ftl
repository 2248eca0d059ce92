<#-- .ci/licenses-cover reads the lines of the table. -->
The libraries in lib/, and their licences. Floe uses them unchanged, and the source code of each is
available from its home page. Of several licences on one line, you may choose any.

In this folder:

  LICENCE.txt        The text of a licence that is the same for every library.
  GROUP/             The licences and notices that apply to all libraries of that group.
  GROUP/ARTIFACT/    Those of one library, and of the code that it bundles, native code included.
                     What is under META-INF comes from the library's jar.

<#list dependencyMap as entry>
<#assign library = entry.getKey()>
${(library.groupId + ":" + library.artifactId + ":" + library.version)?right_pad(70)} ${entry.getValue()?join(",")?right_pad(22)} ${library.url!""}
</#list>
