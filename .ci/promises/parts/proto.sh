# shellcheck shell=bash disable=SC2154
# Stubs that were generated from the release's proto still work.

check_proto() {
  [[ -d $work/node_modules ]] || install_buf "$work"
  "$work/node_modules/.bin/buf" breaking proto --against "$release/proto" ||
    fail "the proto breaks with release $version"
  echo "ok: buf breaking"
}
