# Floe on one GPU, with Prometheus and Grafana:  docker compose -f deploy/compose.yaml up -d
# The host needs the NVIDIA driver and the NVIDIA Container Toolkit.
name: floe

services:
  floe:
    extends: { file: compose.cpu.yaml, service: floe }
    command: [serve, --engine, cuda] # With no working GPU it fails, and never takes the CPU.
    deploy:
      resources:
        reservations:
          devices:
            - driver: nvidia
              device_ids: ["${FLOE_GPU:-0}"]
              capabilities: [gpu]

  prometheus:
    extends: { file: compose.cpu.yaml, service: prometheus }
    volumes:
      - ./prometheus/targets.cuda.yml:/etc/prometheus/targets.yml:ro

  grafana:
    extends: { file: compose.cpu.yaml, service: grafana }

volumes:
  data:
  prometheus:
  grafana:
