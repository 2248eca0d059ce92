# shellcheck shell=bash disable=SC2154
# A Java program gets the same answers, and a dashboard finds its metrics.

# Prints each of Floe's own metrics with its type, and each of its series' labels. Those that
# queries select by come with their values.
metric_names() {
  curl --silent --show-error --fail --noproxy '*' "$1" | awk '
    /^# TYPE (floe|grpc)_/ { print $3, "is a", $4 }
    /^(floe|grpc)_/ {
      count = split($0, fields, /[{,}]/)
      for (i = 2; i < count; i++) {
        if (fields[i] !~ /^(op|outcome|reason|limit|method|engine)=/) sub(/=.*/, "", fields[i])
        if (fields[i] ~ /^[a-z_]+(=|$)/) print fields[1], "has", fields[i]
      }
    }' | sort -u
}

check_client() {
  need_debian curl
  serve old "$release" --data-dir "$release/client-old"
  serve new "$today" --data-dir "$release/client-new"
  program "$release" RpcTranscript "${address[old]}" >"$work/expected"
  program "$release" RpcTranscript "${address[new]}" >"$work/actual"
  same "the release's client, on today's server"
  program "$today" RpcTranscript "${address[new]}" >"$work/actual"
  same "the same program, on today's client and server"

  metric_names "${metrics[old]}" >"$work/expected"
  metric_names "${metrics[new]}" >"$work/actual"
  still_there "metrics and labels"
}
