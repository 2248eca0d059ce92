# shellcheck shell=bash disable=SC2154
# A script of commands gets the same output and exit codes from a server.

# Prints a tree's commands, their flags and the values that those take, going by its completion
# script. Then the fields of the JSON that it prints.
command_names() {
  local floe=$1/cli/target/floe/bin/floe command
  "$floe" completion | tr -d "\"'()" | awk -F '[= ]+' '
    /^function _picocli_/ { command = substr($2, 10); sub(/_/, " ", command); print command }
    $3 == "flag_opts" { for (i = 4; $i != ""; i++) print command, $i }
    $3 == "arg_opts" { for (i = 4; $i != ""; i++) print command, $i, "VALUE" }
    $3 ~ /_option_args$/ { for (i = 4; i < NF - 2; i++) print command, $(NF - 1), tolower($i) }'
  for command in list stat "size 1M"; do
    # shellcheck disable=SC2086 # The command is split at its space.
    FLOE_SERVER=$2 "$floe" $command --json | sed -n "s/^ *\(\"[^\"]*\"\):.*/floe $command: \1/p"
  done
}

# user_script TREE SERVER PREFIX: the names of its sets start with the prefix.
user_script() (
  set +o pipefail # A command that fails may leave its input unread.
  export FLOE_SERVER=$2
  tree=$1
  floe() { transcribe "$tree" "$@"; }
  floe health | sed "s/$2/SERVER/"
  printf '%s\n' 1,b 2,a 3,b 4,é | floe dedupe --set "$3-words" --column 2 --no-header
  floe copy "$3-words" "$3-copy"
  floe export "$3-copy" | sort
  floe create "$3-ids" --keys int --key-bits 20 --capacity 1K --fixed
  seq 100000 | floe put --set "$3-ids" --keys int
  echo 2 | floe remove --set "$3-ids" --keys int
  printf '%s\n' 1 2 3 x | floe find --set "$3-ids" --keys int
  floe clear "$3-ids"
  floe drop "$3-ids"
  floe stat "$3-ids"
)

check_commands() {
  echo "admin secret" >"$work/tokens"
  serve old "$release" --tokens-file "$work/tokens"
  serve new "$today" --tokens-file "$work/tokens"
  local -x FLOE_TOKEN=secret
  user_script "$release" "${address[old]}" a >"$work/expected" &
  user_script "$release" "${address[new]}" a >"$work/actual"
  wait $!
  grep -qx 4,é "$work/expected" || fail "the commands fail on their own server: $(<"$work/expected")"
  same "the release's commands, on today's server"
  user_script "$today" "${address[new]}" b >"$work/actual"
  same "the same script, on today's commands and server"

  command_names "$release" "${address[old]}" | sort -u >"$work/expected"
  command_names "$today" "${address[new]}" | sort -u >"$work/actual"
  still_there "commands, flags and JSON fields"
}
