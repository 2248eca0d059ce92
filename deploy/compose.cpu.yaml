# Floe on the CPU, with Prometheus and Grafana:  docker compose -f deploy/compose.cpu.yaml up -d
# compose.yaml puts the same stack on a GPU.
name: floe

services:
  floe:
    image: floe:0.3.0
    build: ..
    pull_policy: build
    command: [serve, --engine, cpu]
    ports:
      - "${FLOE_PUBLISH:-127.0.0.1:50051}:50051"
    volumes:
      - data:/var/lib/floe
    mem_limit: ${FLOE_MEMORY_LIMIT:-0} # The heap follows this. 0 is the whole machine.
    restart: unless-stopped # After a device or disk fault the server exits, to be started again.
    stop_grace_period: 30s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  prometheus:
    image: prom/prometheus:v3.5.0
    ports:
      - "${PROMETHEUS_PUBLISH:-127.0.0.1:9090}:9090"
    volumes:
      - ./prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - ./prometheus/targets.cpu.yml:/etc/prometheus/targets.yml:ro
      - prometheus:/prometheus
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  grafana:
    image: grafana/grafana:12.1.0
    ports:
      - "${GRAFANA_PUBLISH:-127.0.0.1:3000}:3000"
    environment:
      # There is no account and so no password: whoever reaches the port can look, and only look.
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/floe.json
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  data:
  prometheus:
  grafana:
