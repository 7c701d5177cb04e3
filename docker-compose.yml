# The whole service on one host. It needs two passwords in .env: see docs/deploying.md.

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-settings: &settings
  CLEARING_REDIS_URL: redis://:${REDIS_PASSWORD:?put it in .env, see docs/deploying.md}@redis:6379/0

x-role: &role
  <<: *confined
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  environment: *settings
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    <<: *confined
    image: redis:7.4.7-alpine
    user: redis
    read_only: true
    command:
      - redis-server
      - --requirepass
      - ${REDIS_PASSWORD:?put it in .env, see docs/deploying.md}
      - --dir
      - /data
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - ${REDIS_MAXMEMORY:-2gb}
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?put it in .env, see docs/deploying.md}
    volumes:
      - redis:/data
    ports:
      - 127.0.0.1:${REDIS_PORT:-6379}:6379
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -qx PONG]
      interval: 5s
      timeout: 5s
      retries: 6
      start_period: 2m # it reads its whole file first

  coordinator:
    <<: *role
    command: [coordinator]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as web; web.urlopen("http://127.0.0.1:9464/readyz")
      interval: 10s
      timeout: 10s
      retries: 3
      start_period: 30s

  worker:
    <<: *role
    command: [worker]
    environment:
      <<: *settings
      CLEARING_CONCURRENCY: "1"
      # Enough for a job with the default time limit. A longer one is handed back.
      CLEARING_SHUTDOWN_SECONDS: "100"
    stop_grace_period: 120s
    deploy:
      replicas: ${WORKERS:-2}
    healthcheck:
      test: [CMD-SHELL, "find /dev/shm/heartbeat -mmin -1 | xargs -r cat | grep -qx ready"]
      interval: 10s
      timeout: 5s
      retries: 3
      start_period: 1m

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.1
    read_only: true
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports:
      - 127.0.0.1:${PROMETHEUS_PORT:-9090}:9090
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      timeout: 5s
      retries: 3
      start_period: 1m

  grafana:
    <<: *confined
    image: grafana/grafana:12.3.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?put it in .env, see docs/deploying.md}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/clearing.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports:
      - 127.0.0.1:${GRAFANA_PORT:-3000}:3000
    depends_on:
      - prometheus
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 5s
      retries: 3
      start_period: 1m

  demo:
    <<: *role
    profiles: [demo]
    restart: "no"
    entrypoint: [python, /demo/demo.py]
    command: []
    volumes:
      - ./deploy/demo.py:/demo/demo.py:ro

volumes:
  redis:
  prometheus:
  grafana:
