# promtool test rules deploy/prometheus/alerts.test.yml
# Each alert has a case that fires it and a near miss that must not. Samples are a minute apart.
rule_files:
  - alerts.yml

tests:
  - name: a server that stays down, but not one missed scrape
    interval: 1m
    input_series:
      - series: up{job="floe", instance="a"}
        values: 1 1 0x5
      - series: up{job="floe", instance="b"}
        values: 1 1 0 1x4
      - series: up{job="other", instance="c"}
        values: 0x7
    alert_rule_test:
      - { alertname: FloeDown, eval_time: 2m, exp_alerts: [] }
      - alertname: FloeDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: floe, instance: a }
            exp_annotations:
              summary: a does not answer scrapes.
              description: Check the last lines of its log first. A server that cannot start, or stops after a device or disk fault, says why there.

  - name: no target at all
    interval: 1m
    input_series:
      - series: up{job="floe", instance="a"}
        values: 0 0 stale
    alert_rule_test:
      - { alertname: FloeMissing, eval_time: 6m, exp_alerts: [] }
      - alertname: FloeMissing
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, job: floe }
            exp_annotations:
              summary: Prometheus knows of no Floe server.
              description: Check first that the pods are scheduled, then that the scrape job is named floe.

  - name: a recovery that does not end, but not a long one
    interval: 1m
    input_series:
      - series: up{job="floe", instance="a"}
        values: 1x40
      - series: up{job="floe", instance="b"}
        values: 1x40
      - series: up{job="floe", instance="c"}
        values: 0x40
      - series: floe_engine_memory_limit_bytes{job="floe", instance="b", engine="cuda"}
        values: _x25 1000x15
    alert_rule_test:
      - { alertname: FloeNotServing, eval_time: 29m, exp_alerts: [] }
      - alertname: FloeNotServing
        eval_time: 31m
        exp_alerts:
          - exp_labels: { severity: critical, job: floe, instance: a }
            exp_annotations:
              summary: a has been starting for 30 minutes.
              description: Check first that it is still reading its volume. A restart begins the recovery again.

  - name: a crash loop, but not a roll-out and its roll-back
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="floe", instance="a"}
        values: 1 1 2 2 3 3 4x40
      - series: process_start_time_seconds{job="floe", instance="b"}
        values: 1 1 2 2 3x42
    alert_rule_test:
      - alertname: FloeRestarting
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, job: floe, instance: a }
            exp_annotations:
              summary: a has restarted 3 times in 30 minutes.
              description: Check the end of the previous run's log first, then disk errors, Xid errors in dmesg, and kills for lack of memory.
      - { alertname: FloeRestarting, eval_time: 40m, exp_alerts: [] }

  - name: the very first FULL, for ten minutes
    interval: 1m
    input_series:
      - series: floe_keys_total{job="floe", instance="a", set="urls", op="put", outcome="full"}
        values: 0x20 1x20
      - series: floe_keys_total{job="floe", instance="a", set="urls", op="put", outcome="put"}
        values: 0+100x40
      - series: floe_keys_total{job="floe", instance="a", set="roomy", op="put", outcome="full"}
        values: 0x40
    alert_rule_test:
      - { alertname: FloeSetFull, eval_time: 20m, exp_alerts: [] }
      - alertname: FloeSetFull
        eval_time: 21m
        exp_alerts:
          - exp_labels: { severity: critical, job: floe, instance: a, set: urls }
            exp_annotations:
              summary: "Set urls on a answers FULL: new keys are not stored."
              description: Check first with floe stat whether the set is fixed. If it is, copy it to a larger one. If not, floe stat names the limit that keeps it from growing.
      - { alertname: FloeSetFull, eval_time: 33m, exp_alerts: [] }

  - name: a set that is full at its first scrape, and no second alert after a gap in scrapes
    interval: 1m
    input_series:
      - series: floe_keys_total{job="floe", instance="a", set="tiny", op="put", outcome="full"}
        values: _x20 7x15 _x10 7x20
    alert_rule_test:
      - alertname: FloeSetFull
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, job: floe, instance: a, set: tiny }
            exp_annotations:
              summary: "Set tiny on a answers FULL: new keys are not stored."
              description: Check first with floe stat whether the set is fixed. If it is, copy it to a larger one. If not, floe stat names the limit that keeps it from growing.
      - { alertname: FloeSetFull, eval_time: 32m, exp_alerts: [] }
      - { alertname: FloeSetFull, eval_time: 52m, exp_alerts: [] }

  - name: a set that cannot grow
    interval: 1m
    input_series:
      - series: floe_set_growth_blocked{job="floe", instance="a", set="urls"}
        values: 0 1 0
    alert_rule_test:
      - { alertname: FloeGrowthBlocked, eval_time: 0m, exp_alerts: [] }
      - alertname: FloeGrowthBlocked
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, job: floe, instance: a, set: urls }
            exp_annotations:
              summary: Set urls on a found no memory to grow.
              description: Check first with floe stat, which names the limit that was hit and the setting that raises it. Or drop a set, or add shards.
      - { alertname: FloeGrowthBlocked, eval_time: 2m, exp_alerts: [] }

  - name: a text set past 1 in 1,000 until it is cleared, but no set of integers
    interval: 1m
    input_series:
      - series: floe_set_collision_ratio{job="floe", instance="a", set="urls"}
        values: 0.0009 0.001 0.0011 0
      - series: floe_set_collision_ratio{job="floe", instance="a", set="ids"}
        values: 0x3
    alert_rule_test:
      - { alertname: FloeTextsMayCollide, eval_time: 1m, exp_alerts: [] }
      - alertname: FloeTextsMayCollide
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, job: floe, instance: a, set: urls }
            exp_annotations:
              summary: Set urls on a has a chance of 0.11% that a new text passed for seen.
              description: Check first with floe stat how many bits it has. Then put the texts in a new set with --key-bits 96, since a copy cannot widen fingerprints.
      - { alertname: FloeTextsMayCollide, eval_time: 3m, exp_alerts: [] }

  - name: memory that stays nearly full, but not a set that is soon dropped
    interval: 1m
    input_series:
      - series: floe_engine_memory_bytes{job="floe", instance="a", engine="cuda"}
        values: 950x10
      - series: floe_engine_memory_limit_bytes{job="floe", instance="a", engine="cuda"}
        values: 1000x10
      - series: floe_engine_memory_bytes{job="floe", instance="b", engine="cuda"}
        values: 500 990 990 890x7
      - series: floe_engine_memory_limit_bytes{job="floe", instance="b", engine="cuda"}
        values: 1000x10
    alert_rule_test:
      - { alertname: FloeMemoryNearlyGone, eval_time: 4m, exp_alerts: [] }
      - alertname: FloeMemoryNearlyGone
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, job: floe, instance: a, engine: cuda }
            exp_annotations:
              summary: Tables on a take 95% of their memory.
              description: Check first with floe list which sets take it, and whether they will still grow.

  - name: lasting refusals of either layer, but not a burst or a caller's mistakes
    interval: 1m
    input_series:
      - series: floe_refusals_total{job="floe", instance="a", reason="overloaded"}
        values: 0+60x10
      - series: floe_rpc_refusals_total{job="floe", instance="a", limit="memory"}
        values: 0x10
      - series: floe_refusals_total{job="floe", instance="b", reason="overloaded"}
        values: 0x10
      - series: floe_rpc_refusals_total{job="floe", instance="b", limit="memory"}
        values: 0+60x10
      - series: floe_refusals_total{job="floe", instance="c", reason="limit"}
        values: 0+60x10
      - series: floe_rpc_refusals_total{job="floe", instance="c", limit="memory"}
        values: 0x10
      - series: floe_refusals_total{job="floe", instance="burst", reason="overloaded"}
        values: 0 0 500x8
      - series: floe_rpc_refusals_total{job="floe", instance="burst", limit="memory"}
        values: 0x10
      - series: floe_refusals_total{job="floe", instance="mistakes", reason="overloaded"}
        values: 0x10
      - series: floe_rpc_refusals_total{job="floe", instance="mistakes", limit="memory"}
        values: 0x10
      - series: floe_refusals_total{job="floe", instance="mistakes", reason="invalid"}
        values: 0+60x10
    alert_rule_test:
      - { alertname: FloeRefusingRequests, eval_time: 4m, exp_alerts: [] }
      - alertname: FloeRefusingRequests
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, job: floe, instance: a }
            exp_annotations:
              summary: a keeps refusing requests.
              description: Check the dashboard's Refusals panel first for the reason, then Buffers in use for the limit that was reached.
          - exp_labels: { severity: warning, job: floe, instance: b }
            exp_annotations:
              summary: b keeps refusing requests.
              description: Check the dashboard's Refusals panel first for the reason, then Buffers in use for the limit that was reached.
          - exp_labels: { severity: warning, job: floe, instance: c }
            exp_annotations:
              summary: c keeps refusing requests.
              description: Check the dashboard's Refusals panel first for the reason, then Buffers in use for the limit that was reached.

  - name: 2% of syncs slow, but not 0.5%, nor an idle log
    interval: 1m
    input_series:
      - series: floe_log_sync_seconds_bucket{job="floe", instance="a", le="0.5"}
        values: 0+980x20
      - series: floe_log_sync_seconds_bucket{job="floe", instance="a", le="1.0"}
        values: 0+1000x20
      - series: floe_log_sync_seconds_bucket{job="floe", instance="a", le="+Inf"}
        values: 0+1000x20
      - series: floe_log_sync_seconds_bucket{job="floe", instance="b", le="0.5"}
        values: 0+995x20
      - series: floe_log_sync_seconds_bucket{job="floe", instance="b", le="1.0"}
        values: 0+1000x20
      - series: floe_log_sync_seconds_bucket{job="floe", instance="b", le="+Inf"}
        values: 0+1000x20
      - series: floe_log_sync_seconds_bucket{job="floe", instance="idle", le="0.5"}
        values: 5x20
      - series: floe_log_sync_seconds_bucket{job="floe", instance="idle", le="1.0"}
        values: 5x20
      - series: floe_log_sync_seconds_bucket{job="floe", instance="idle", le="+Inf"}
        values: 5x20
    alert_rule_test:
      - { alertname: FloeSlowSyncs, eval_time: 9m, exp_alerts: [] }
      - alertname: FloeSlowSyncs
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, job: floe, instance: a }
            exp_annotations:
              summary: The slowest 1% of log syncs on a take over 750ms.
              description: Check the volume's latency and its IOPS and throughput quotas first. Every write waits for a sync.

  - name: a certificate with under 14 days left
    interval: 1m
    input_series:
      - series: floe_tls_expiry_timestamp_seconds{job="floe", instance="a"}
        values: 1209660x3
    alert_rule_test:
      - { alertname: FloeCertificateExpiring, eval_time: 1m, exp_alerts: [] }
      - alertname: FloeCertificateExpiring
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, job: floe, instance: a }
            exp_annotations:
              summary: The certificate of a has 13d 23h 59m 0s left.
              description: Check first that it has been renewed, then that the new files have reached the server, whose log says if it refuses them.

  - name: files that stay bad, but not a key that comes late
    interval: 1m
    input_series:
      - series: floe_credentials_reload_failed{job="floe", instance="a", files="tokens"}
        values: 0 1x6
      - series: floe_credentials_reload_failed{job="floe", instance="a", files="tls"}
        values: 0 1 1 0x4
    alert_rule_test:
      - { alertname: FloeCredentialsNotReloaded, eval_time: 2m, exp_alerts: [] }
      - alertname: FloeCredentialsNotReloaded
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, job: floe, instance: a, files: tokens }
            exp_annotations:
              summary: a keeps its old tokens settings, since the new ones are bad.
              description: Check the server's log first, which names the file and its fault. Until that is mended, revoked credentials still work and a restart may fail.

  - name: a disk that fills up
    interval: 1m
    input_series:
      - series: floe_storage_live_bytes{job="floe", instance="a"}
        values: 80 90x7 100x4
      - series: floe_storage_live_limit_bytes{job="floe", instance="a"}
        values: 100x13
      - series: floe_refusals_total{job="floe", instance="a", reason="disk_full"}
        values: 0x9 3x3
      - series: floe_refusals_total{job="floe", instance="a", reason="invalid"}
        values: 0+1x13
    alert_rule_test:
      - { alertname: FloeDiskFilling, eval_time: 5m, exp_alerts: [] }
      - { alertname: FloeDiskFull, eval_time: 9m, exp_alerts: [] }
      - alertname: FloeDiskFilling
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, job: floe, instance: a }
            exp_annotations:
              summary: The sets on a have 90% of what its disk can keep.
              description: Check the dashboard's panel Room on the disk first for how fast they grow, then enlarge the volume to three times their size.
      - alertname: FloeDiskFull
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: critical, job: floe, instance: a, reason: disk_full }
            exp_annotations:
              summary: a refuses writes, since its disk is full.
              description: Check first whether other files take the room. Writes resume once you delete those, enlarge the volume, or drop or clear a set.

  - name: the CPU, unless the target is labelled for it
    interval: 1m
    input_series:
      - series: floe_server_info{job="floe", instance="a", engine="cpu", expected_engine="cuda"}
        values: 1x5
      - series: floe_server_info{job="floe", instance="b", engine="cpu"}
        values: 1x5
      - series: floe_server_info{job="floe", instance="c", engine="cpu", expected_engine="cpu"}
        values: 1x5
      - series: floe_server_info{job="floe", instance="d", engine="cuda", expected_engine="cuda"}
        values: 1x5
    alert_rule_test:
      - { alertname: FloeOnCpu, eval_time: 0m, exp_alerts: [] }
      - alertname: FloeOnCpu
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, job: floe, instance: a, engine: cpu, expected_engine: cuda }
            exp_annotations:
              summary: a runs on the CPU where a GPU was expected.
              description: Check first with floe doctor, in the same container, why the GPU is not used. Start with --engine cuda to rule this out.
          - exp_labels: { severity: warning, job: floe, instance: b, engine: cpu }
            exp_annotations:
              summary: b runs on the CPU where a GPU was expected.
              description: Check first with floe doctor, in the same container, why the GPU is not used. Start with --engine cuda to rule this out.
