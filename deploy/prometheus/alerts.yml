# Floe's alerts. They expect the scrape job to be named "floe". alerts.test.yml tests them.
groups:
  - name: floe
    rules:
      - alert: FloeDown
        expr: up{job="floe"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."
          description: Check the last lines of its log first. A server that cannot start, or stops after a device or disk fault, says why there.

      - alert: FloeMissing
        expr: absent(up{job="floe"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Prometheus knows of no Floe server.
          description: Check first that the pods are scheduled, then that the scrape job is named floe.

      # The memory limit is reported only once recovery is over.
      - alert: FloeNotServing
        expr: up{job="floe"} == 1 unless on (job, instance) floe_engine_memory_limit_bytes
        for: 30m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has been starting for 30 minutes."
          description: Check first that it is still reading its volume. A restart begins the recovery again.

      # A supervisor can bring a failed server back before FloeDown fires.
      - alert: FloeRestarting
        expr: changes(process_start_time_seconds{job="floe"}[30m]) > 2
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in 30 minutes."
          description: Check the end of the previous run's log first, then disk errors, Xid errors in dmesg, and kills for lack of memory.

      # The second half is for a set that is created and filled between two scrapes, so that
      # Prometheus never sees its counter at zero.
      - alert: FloeSetFull
        expr: |
          sum by (job, instance, set) (
              increase(floe_keys_total{outcome="full"}[10m]) > 0
            or
              (floe_keys_total{outcome="full"} > 0
                unless last_over_time(floe_keys_total{outcome="full"}[1h] offset 10m))
          )
        labels:
          severity: critical
        annotations:
          summary: "Set {{ $labels.set }} on {{ $labels.instance }} answers FULL: new keys are not stored."
          description: Check first with floe stat whether the set is fixed. If it is, copy it to a larger one. If not, floe stat names the limit that keeps it from growing.

      - alert: FloeDiskFull
        expr: increase(floe_refusals_total{reason="disk_full"}[10m]) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} refuses writes, since its disk is full."
          description: Check first whether other files take the room. Writes resume once you delete those, enlarge the volume, or drop or clear a set.

      - alert: FloeDiskFilling
        expr: floe_storage_live_bytes / floe_storage_live_limit_bytes > 0.8
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The sets on {{ $labels.instance }} have {{ $value | humanizePercentage }} of what its disk can keep."
          description: Check the dashboard's panel Room on the disk first for how fast they grow, then enlarge the volume to three times their size.

      - alert: FloeGrowthBlocked
        expr: floe_set_growth_blocked == 1
        labels:
          severity: warning
        annotations:
          summary: "Set {{ $labels.set }} on {{ $labels.instance }} found no memory to grow."
          description: Check first with floe stat, which names the limit that was hit and the setting that raises it. Or drop a set, or add shards.

      - alert: FloeTextsMayCollide
        expr: floe_set_collision_ratio > 0.001
        labels:
          severity: warning
        annotations:
          summary: "Set {{ $labels.set }} on {{ $labels.instance }} has a chance of {{ $value | humanizePercentage }} that a new text passed for seen."
          description: Check first with floe stat how many bits it has. Then put the texts in a new set with --key-bits 96, since a copy cannot widen fingerprints.

      - alert: FloeMemoryNearlyGone
        expr: floe_engine_memory_bytes / floe_engine_memory_limit_bytes > 0.9
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Tables on {{ $labels.instance }} take {{ $value | humanizePercentage }} of their memory."
          description: Check first with floe list which sets take it, and whether they will still grow.

      # The sum, since either layer may be the one that refuses. Clients resend after overload, so
      # a short burst is no cause for alarm.
      - alert: FloeRefusingRequests
        expr: |
          sum by (job, instance) (rate(floe_refusals_total{reason=~"overloaded|limit"}[2m]))
            + sum by (job, instance) (rate(floe_rpc_refusals_total[2m])) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} keeps refusing requests."
          description: Check the dashboard's Refusals panel first for the reason, then Buffers in use for the limit that was reached.

      - alert: FloeSlowSyncs
        expr: |
          histogram_quantile(0.99, sum by (job, instance, le) (rate(floe_log_sync_seconds_bucket[5m])))
          > 0.5
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The slowest 1% of log syncs on {{ $labels.instance }} take over {{ $value | humanizeDuration }}."
          description: Check the volume's latency and its IOPS and throughput quotas first. Every write waits for a sync.

      - alert: FloeCertificateExpiring
        expr: floe_tls_expiry_timestamp_seconds - time() < 14 * 86400
        labels:
          severity: warning
        annotations:
          summary: "The certificate of {{ $labels.instance }} has {{ $value | humanizeDuration }} left."
          description: Check first that it has been renewed, then that the new files have reached the server, whose log says if it refuses them.

      # The wait is for a certificate and its key that arrive one after the other.
      - alert: FloeCredentialsNotReloaded
        expr: floe_credentials_reload_failed == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} keeps its old {{ $labels.files }} settings, since the new ones are bad."
          description: Check the server's log first, which names the file and its fault. Until that is mended, revoked credentials still work and a restart may fail.

      # A GPU is expected of every target that lacks the label expected_engine="cpu".
      - alert: FloeOnCpu
        expr: floe_server_info{engine="cpu", expected_engine!="cpu"}
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} runs on the CPU where a GPU was expected."
          description: Check first with floe doctor, in the same container, why the GPU is not used. Start with --engine cuda to rule this out.
