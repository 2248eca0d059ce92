# shellcheck shell=bash disable=SC2034,SC2154
# What the parts of .ci/checks/11-promises share. It sets $today and $release to two built trees,
# $version to the release's, and $work to a scratch folder.

declare -A address=() metrics=() pid=()

# since VERSION: whether the release is that one or a later one, and so has what that one brought.
since() {
  printf '%s\n' "$1" "$version" | sort --version-sort --check=quiet
}

# serve NAME TREE [OPTION...]: starts that tree's server, and fills in the arrays above.
serve() {
  local log=$work/$1.log
  : >"$log"
  # A server keeps the full compiler, without which the Vector API is many times slower.
  FLOE_JAVA_OPTS=-Xmx1g "$2/cli/target/floe/bin/floe" serve --engine cpu --listen 127.0.0.1:0 \
    --metrics-listen 127.0.0.1:0 "${@:3}" 2>"$log" &
  pid[$1]=$!
  address[$1]=$(served_address "$log" $!)
  metrics[$1]=$(grep -om1 'http://[^ ]*/metrics' "$log")
}

# As a crash would.
kill_servers() {
  ((${#pid[@]})) || return 0
  { kill -KILL "${pid[@]}" || true; wait "${pid[@]}" || true; } 2>/dev/null
  pid=()
}

# program TREE CLASS ARGUMENT...: runs a program that was compiled against the release, on the
# client of that tree.
program() {
  java -XX:TieredStopAtLevel=1 -cp "$release/programs:$1/cli/target/floe/lib/*" "${@:2}" ||
    fail "$2, built on release $version, fails on the client in $1"
}

# transcribe TREE COMMAND ARGUMENT...: prints what a script sees of that tree's command, which is its
# output and its exit code.
transcribe() {
  echo "\$ floe $2"
  "$1/cli/target/floe/bin/floe" "${@:2}" 2>/dev/null || echo "exit code $?"
}

# same WHAT: $work/actual has to equal $work/expected.
same() {
  [[ -s $work/expected ]] || fail "$1: release $version gave nothing to compare with"
  diff -u --label "release $version" --label today "$work/expected" "$work/actual" >&2 ||
    fail "$1: the answers differ from those of release $version"
  echo "ok: $1 ($(wc -l <"$work/expected") lines agree)"
}

# still_there WHAT: $work/actual has to have each line of $work/expected.
still_there() {
  [[ -s $work/expected ]] || fail "found no $1 in release $version"
  if grep -vxFf "$work/actual" "$work/expected" >&2; then
    fail "the $1 above are in release $version, but are gone"
  fi
  echo "ok: $1 ($(wc -l <"$work/expected") are still there)"
}
