# shellcheck shell=bash disable=SC2154
# What a server of the release stored is all there for today's server.

# Two servers, since where a key of a sharded set lies is part of what is stored.
check_data() {
  local start
  serve a "$release" --data-dir "$release/a"
  serve b "$release" --data-dir "$release/b"
  program "$release" StoredSets "${address[a]}" "${address[b]}" "$release/a" >"$work/expected"
  # The second start reads whatever the first one made of the folders.
  for start in first second; do
    kill_servers
    serve a "$today" --data-dir "$release/a"
    serve b "$today" --data-dir "$release/b"
    program "$today" StoredSets "${address[a]}" "${address[b]}" >"$work/actual"
    same "the release's data, at the $start start of today's server"
  done
}
