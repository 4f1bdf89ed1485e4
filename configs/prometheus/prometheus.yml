# For a Prometheus on coordd's host, with "metrics": "127.0.0.1:7401" in the scenario's network.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: sensord
    static_configs:
      - targets: ["127.0.0.1:7401"]
