# For a Prometheus in the cluster that no operator manages. It needs the right to list and watch
# pods. With the Prometheus Operator, use ../kubernetes/prometheus-operator instead.
rule_files:
  - alerts.yml

scrape_configs:
  - job_name: floe
    scrape_interval: 15s
    kubernetes_sd_configs:
      - role: pod
    relabel_configs:
      - source_labels:
          - __meta_kubernetes_pod_label_app_kubernetes_io_name
          - __meta_kubernetes_pod_container_port_name
        regex: floe;metrics
        action: keep
      # A pod's name outlives its address.
      - source_labels: [__meta_kubernetes_namespace, __meta_kubernetes_pod_name]
        separator: /
        target_label: instance
