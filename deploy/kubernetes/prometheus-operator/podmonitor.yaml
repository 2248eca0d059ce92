apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: floe
  labels:
    app.kubernetes.io/name: floe
spec:
  jobLabel: app.kubernetes.io/name # The alerts expect the job "floe".
  selector:
    matchLabels:
      app.kubernetes.io/name: floe
  podMetricsEndpoints:
    - port: metrics
      interval: 15s
      relabelings:
        # A pod's name outlives its address.
        - sourceLabels: [__meta_kubernetes_namespace, __meta_kubernetes_pod_name]
          separator: /
          targetLabel: instance
