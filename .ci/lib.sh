# shellcheck shell=bash
# Helpers for .ci/run and the scripts in .ci/checks.

# Installs those of the named Debian packages that are missing.
need_debian() {
  local package missing=() sudo=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || sudo=(sudo)
  {
    flock 9 # Checks run side by side, and apt does not wait for another apt.
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
      apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null 9<&-
  } 9</etc/apt
}

# Installs buf as FOLDER/node_modules/.bin/buf.
install_buf() {
  command -v npm >/dev/null || need_debian npm
  npm install --silent --no-audit --no-fund --prefix "$1" @bufbuild/buf@1.75.0
}

# Ends the script with a message.
fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# served_address LOG [PID]: waits for the server that writes this log to be up, and prints its
# address. Given the server's process, it stops waiting when that ends.
served_address() {
  for _ in {1..1200}; do
    sed -n 's/.* is serving on \([^ ]*\) .*/\1/p' "$1" 2>/dev/null | grep . && return
    [[ -z ${2:-} ]] || kill -0 "$2" 2>/dev/null || break
    sleep 0.1
  done
  fail "the server did not start: $(<"$1")"
}

# Prints the folder of the stand-in CUDA driver, which the server's tests build.
stand_in_driver() {
  local library newest=
  for library in "$PWD"/server/target/stand-in-*/libcuda.so.1; do
    if [[ $library -nt $newest ]]; then newest=$library; fi
  done
  [[ $newest ]] || fail "the stand-in CUDA driver is not built; run mvn verify first"
  echo "${newest%/*}"
}
