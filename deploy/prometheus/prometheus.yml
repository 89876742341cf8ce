global:
  scrape_interval: 10s
  evaluation_interval: 5s

rule_files:
  - rules/*.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  # The rules know the workers by this job name.
  - job_name: tailwatch
    # With http.token set, add:
    # authorization: {credentials_file: /run/secrets/tailwatch_token}
    dns_sd_configs:
      # Docker answers with one address for each replica.
      - {names: [worker], type: A, port: 8750, refresh_interval: 10s}
