global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: clearing # the alerts and the dashboard look for this name
    static_configs:
      - targets: ["coordinator:9464"]
