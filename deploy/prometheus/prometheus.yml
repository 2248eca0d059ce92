# For the Compose stack, which mounts targets.cuda.yml or targets.cpu.yml as targets.yml.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: floe
    file_sd_configs:
      - files: [targets.yml]
