# shellcheck shell=bash
# Helpers for the checks of the deployment files. Sourcing this makes the folder $scratch. When the
# check ends, its background jobs are killed and the folder is removed.
source .ci/lib.sh

unset "${!FLOE_@}"
scratch=$(mktemp -d)

clean_up() {
  local status=$? job log
  for job in $(jobs -pr); do kill -KILL "$job" 2>/dev/null || true; done
  wait 2>/dev/null
  if ((status != 0)); then
    for log in "$scratch"/*.log; do
      [[ ! -s $log ]] || printf '\n-- The end of %s\n%s\n' "${log##*/}" "$(tail -n 20 "$log")" >&2
    done
  fi
  rm -rf --one-file-system "$scratch"
}
trap clean_up EXIT

# Prints a loopback address with a free port, below the range that outgoing connections take.
free_address() {
  local port
  while port=$((20000 + SRANDOM % 12000)); do
    if [[ -z $(ss -Htan "sport = :$port") && ! -e $scratch/port.$port ]]; then
      touch "$scratch/port.$port"
      echo "127.0.0.1:$port"
      return
    fi
  done
}

# await PID WHAT COMMAND...: repeats the command until it succeeds, while that process lives.
await() {
  local pid=$1 what=$2 deadline=$((SECONDS + 180))
  shift 2
  until "$@" >"$scratch/await.log" 2>&1; do
    kill -0 "$pid" 2>/dev/null || fail "the process ended before $what"
    ((SECONDS < deadline)) || fail "three minutes passed before $what"
    sleep 0.5
  done
  rm "$scratch/await.log"
}

# certify PREFIX DAYS: makes PREFIX.crt for 127.0.0.1, and PREFIX.key in the form that cert-manager
# writes, "BEGIN RSA PRIVATE KEY".
certify() {
  openssl genrsa -traditional -out "$1.key" 2048
  openssl req -x509 -key "$1.key" -days "$2" -subj "/CN=${1##*/}" \
    -addext subjectAltName=IP:127.0.0.1 -out "$1.crt"
}

# expect WHAT EXPECTED ACTUAL
expect() {
  [[ $3 == "$2" ]] || fail "$1: expected '$2' but got '$3'"
  echo "ok: $1"
}
