# shellcheck shell=bash disable=SC2154
# What compiled and linked against the release's jars still does.

# Both sides get the Flink of the release, as that is what its users' jobs run on.
check_java_api() {
  local module tree flink
  mvn --batch-mode --quiet --file .ci/promises/japicmp.xml "-Dmdep.outputFile=$work/japicmp" \
    org.apache.maven.plugins:maven-dependency-plugin:3.11.0:build-classpath
  flink=$(<"$release/flink/target/provided.classpath")
  for module in proto client flink; do
    local jars=() classpaths=() rules=(--error-on-source-incompatibility)
    # Protoc chooses the superclasses of its code. japicmp takes the methods that final classes
    # inherit from a new one for abstract, and minds FloeProto's, which has nothing public. So buf
    # answers for the source of this module, and RpcTranscript for FloeProto.
    [[ $module != proto ]] || rules=(--exclude dev.floe.v1.FloeProto)
    for tree in "$release" "$today"; do
      jars+=("$tree/$module/target/floe-$module-"*[0-9T].jar)
      classpaths+=("$(printf '%s:' "$tree"/cli/target/floe/lib/*.jar)$flink")
    done
    [[ ${#jars[@]} == 2 && -f ${jars[1]} ]] ||
      fail "$module/target must have one jar; run mvn clean verify first"
    java -XX:TieredStopAtLevel=1 -cp "$(<"$work/japicmp")" japicmp.JApiCmp --only-incompatible \
      --old "${jars[0]}" --old-classpath "${classpaths[0]}" \
      --new "${jars[1]}" --new-classpath "${classpaths[1]}" \
      --error-on-binary-incompatibility "${rules[@]}" &>"$work/japicmp.log" ||
      fail "the Java API of $module breaks with release $version: $(<"$work/japicmp.log")"
    echo "ok: japicmp on $module"
  done
}
