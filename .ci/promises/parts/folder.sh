# shellcheck shell=bash disable=SC2154
# A daily job that keeps its sets in a --data-dir carries on the same after an upgrade.

# records FORMAT COUNT: prints that many records, which printf makes of the numbers from 1.
records() {
  # shellcheck disable=SC2046,SC2059 # Each number fills the format once.
  printf "$1\n" $(seq "$2")
}

# dedupe_each_kind COUNT: a run for each way to make a key, since a stored key is of use only if the
# same record still comes to it.
dedupe_each_kind() {
  records 'clé %d\r' "$1" | floe dedupe
  records 18446744073709%06d "$1" | floe dedupe --keys int
  { echo id,email; records '0," %d@Example.org "' "$1"; } | floe dedupe --set emails --column email
  since 0.2.0 || return 0
  records '%08x-0000-4000-8000-00000000000f' "$1" | floe dedupe --keys uuid
  records 'f%063x  a file' "$1" | floe dedupe --set digests --keys hex
  { echo shop,item; records 'Straße É,%d' "$1"; } |
    floe dedupe --set pairs --key-bits 96 --ignore-case --column item --column shop
  records '{"user":{"id":%d},"url":"\\u00e9"}' "$1" |
    floe dedupe --set recent --key-bits 128 --expire-after 24h --json-field url --json-field /user/id
}

# job TREE FOLDER DAY: runs a function below on that tree's commands and that folder.
job() (
  set +o pipefail # A command that fails may leave its input unread.
  tree=$1 folder=$2
  # shellcheck disable=SC2317 # The day calls it.
  floe() { transcribe "$tree" "$@" --data-dir "$folder" --engine cpu; }
  "$3"
)

first_day() {
  dedupe_each_kind 1000
  records 'clé %d' 100 | floe remove
  since 0.2.0 || return 0
  records %d 10 | floe put --set expired --expire-after 1s
  sleep 2
}

# The ids are the same too, as both copies of the folder have them from the first day.
next_day() {
  if since 0.2.0; then records %d 10 | floe find --invert --set expired; fi
  dedupe_each_kind 1100
  floe export lines | sort
  floe list --json |
    grep -E "^exit code|\"(name|id|size|key_type|key_bits|capacity|fixed$later_fields)\":" | tr -d ,
}

check_folder() {
  local later_fields=
  if since 0.2.0; then later_fields='|expire_after_seconds|generations'; fi
  job "$release" "$release/folder" first_day >"$work/first"
  cp -a "$release/folder" "$release/upgraded"
  job "$release" "$release/folder" next_day >"$work/expected" &
  job "$today" "$release/upgraded" next_day >"$work/actual"
  wait $!
  if grep -B1 '^exit code' "$work/first" "$work/expected" >&2; then
    fail "the commands of release $version fail on their own folder"
  fi
  same "a folder that the release's commands wrote, under today's commands"
}
