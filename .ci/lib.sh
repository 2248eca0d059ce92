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
  "${sudo[@]}" apt-get update -qq
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Ends the script with a message.
fail() {
  echo "FAILED: $*" >&2
  exit 1
}
