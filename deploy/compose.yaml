# One machine, a container per role. Every published port is on loopback. See docs/deployment.md.
name: tickdex

x-role: &role
  image: tickdex
  pull_policy: never
  init: true
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  stop_grace_period: 30s
  volumes: ["./workspace:/workspace:ro"]
  environment: &environment
    TICKDEX_REDIS: redis://redis:6379
    TICKDEX_DATABASE: postgresql://tickdex@postgres/tickdex
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
  depends_on:
    redis: {condition: service_healthy}
    postgres: {condition: service_healthy}
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/readyz', timeout=3)"]
    interval: 10s
    start_period: 60s

# Each is passed on if deploy/.env sets it. Add any other that a feed's or source's `key_env` or `password_env` names.
x-keys: &keys
  DATABENTO_API_KEY:
  FINNHUB_API_KEY:
  MASSIVE_API_KEY:
  AWS_ACCESS_KEY_ID:
  AWS_SECRET_ACCESS_KEY:

services:
  ingest:
    <<: *role
    environment:
      <<: [*environment, *keys]
    command: [run, --role, ingest]

  calculator:
    <<: *role
    command: [run, --role, calculator]
    volumes: ["./workspace:/workspace:ro", "cache:/cache"]
    deploy: {replicas: 2} # One holds each book's lease, and the other stands by.

  closer:
    <<: *role
    command: [run, --role, closer]

  api:
    <<: *role
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [run, --role, api]
    environment:
      <<: *environment
      # The outlets run here. Add any variable that their `password_env` or `secret_env` names.
      TICKDEX_WEBHOOK_SECRET:
      AWS_ACCESS_KEY_ID:
      AWS_SECRET_ACCESS_KEY:
    volumes: ["./workspace:/workspace:ro", "out:/out", "backups:/backups:ro"]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz', timeout=3)"]
      interval: 10s
      start_period: 60s

  # For commands: docker compose run --rm tickdex load data
  tickdex:
    <<: *role
    profiles: [commands]
    restart: "no"
    environment:
      <<: [*environment, *keys]
    volumes: ["./workspace:/workspace", "backups:/backups"]
    healthcheck: {disable: true}

  redis:
    image: redis:7.4
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction]
    volumes: ["redis:/data"]
    healthcheck: {test: [CMD-SHELL, "redis-cli ping | grep -q PONG"], interval: 2s, retries: 30}

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: tickdex
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck: {test: [CMD, pg_isready, -h, 127.0.0.1, -U, tickdex], interval: 2s, retries: 30}

  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes: ["./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro", "mosquitto:/mosquitto/data"]

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    image: grafana/grafana:11.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/tickdex.json:/etc/grafana/dashboards/tickdex.json:ro
      - grafana:/var/lib/grafana

volumes: {redis: {}, postgres: {}, mosquitto: {}, prometheus: {}, grafana: {}, backups: {}, out: {}, cache: {}}
