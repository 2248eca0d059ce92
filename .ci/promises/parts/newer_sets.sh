# shellcheck shell=bash disable=SC2154
# The release's clients take a set that has what they do not know of, labels or values, for a plain one.

# use_set SERVERS NAME: what the release's commands, and so its Java client, and its Python client see.
use_set() (
  export FLOE_SERVER=$1
  printf '%s\n' 7 8 7 | transcribe "$release" dedupe --set "$2" --keys int
  printf '%s\n' 8 9 | transcribe "$release" find --set "$2" --keys int
  transcribe "$release" export "$2" | sort
  since 0.2.0 || return 0
  PYTHONPATH=$release/python/src /usr/bin/python3 -c 'import floe, sys
with floe.connect(sys.argv[1]) as client:
    print(client.open(sys.argv[2]).find_or_put([8, 9, 9]).tolist())' "$@"
)

check_newer_sets() {
  need_debian python3-{grpcio,numpy,protobuf,xxhash}
  local floe=$today/cli/target/floe/bin/floe type shards
  serve first "$today"
  serve second "$today"
  shards=${address[first]},${address[second]}

  "$floe" put --quiet --set labelled --keys int --server "$shards" </dev/null
  "$release/cli/target/floe/bin/floe" create labelled --keys int --server "$shards" ||
    fail "release $version takes a sharded set with labels for one of another spec"

  use_set "$shards" labelled >"$work/expected"
  grep -qx 8 "$work/expected" || fail "release $version fails on a plain set: $(<"$work/expected")"
  for type in count id; do
    "$floe" create "$type" --keys int --values "$type" --server "${address[first]}"
    use_set "${address[first]}" "$type" >"$work/actual"
    same "the release's clients, on a set of type $type"
  done
}
