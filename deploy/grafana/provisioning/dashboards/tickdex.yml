apiVersion: 1
providers:
  - {name: tickdex, type: file, options: {path: /etc/grafana/dashboards}}
