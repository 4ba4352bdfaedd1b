global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: tickdex
    static_configs:
      - targets: ["api:8000", "ingest:9464", "closer:9464"]
    dns_sd_configs:
      - {names: [calculator], type: A, port: 9464, refresh_interval: 10s}
