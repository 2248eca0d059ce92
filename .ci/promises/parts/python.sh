# shellcheck shell=bash disable=SC2154
# A Python program gets the same answers, and finds all that it imports and calls.

# python_program TREE FILE ARGUMENT...: runs a program on the Python package of that tree.
python_program() {
  PYTHONPATH=$1/python/src /usr/bin/python3 -B ".ci/promises/$2" "${@:3}" ||
    fail "$2, written on release $version, fails on the package in $1"
}

check_python() {
  since 0.2.0 || return 0
  need_debian python3-{grpcio,numpy,protobuf,scrapy,xxhash}
  python_program "$release" public_names.py >"$work/expected"
  python_program "$today" public_names.py >"$work/actual"
  still_there "Python names and signatures"

  serve a "$release"
  serve b "$release"
  python_program "$release" transcript.py "${address[a]}" "${address[b]}" >"$work/expected"
  kill_servers
  serve a "$today"
  serve b "$today"
  python_program "$release" transcript.py "${address[a]}" "${address[b]}" >"$work/actual"
  same "the release's Python client, on today's server"
  python_program "$today" transcript.py "${address[a]}" "${address[b]}" >"$work/actual"
  same "the same program, on today's Python client and server"
}
