apiVersion: 1
providers:
  - name: floe
    type: file
    options:
      path: /etc/grafana/dashboards
