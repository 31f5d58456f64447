# PostgreSQL, the MLflow server, the schedule, and `serve` behind a proxy with TLS. docs/how-to/deploying.md has the steps.
name: bearingwatch

x-bearingwatch: &bearingwatch
  image: localhost/bearingwatch
  pull_policy: never
  init: true
  restart: unless-stopped

services:
  postgres:
    image: docker.io/library/postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: mlflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=mlflow]
      interval: 5s
      retries: 24

  mlflow:
    <<: *bearingwatch
    command: >
      mlflow server --host 0.0.0.0 --port 5000 --workers 1
      --backend-store-uri postgresql+psycopg2://mlflow@postgres/mlflow --artifacts-destination /artifacts
      --allowed-hosts mlflow:5000,127.0.0.1:5000,localhost:5000
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD}
      MLFLOW_DISABLE_TELEMETRY: "true"
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    volumes: ["artifacts:/artifacts"]
    ports: ["127.0.0.1:5000:5000"]  # it has no sign-in, so reach it from elsewhere through an SSH tunnel
    depends_on:
      postgres: {condition: service_healthy}

  schedule:
    <<: *bearingwatch
    command: schedule ${SITE_FILES:-/site/site.yml}
    env_file: .env  # RUN_HOUR, RUN_OPTIONS, and any variable that a site file names
    environment:
      MLFLOW_TRACKING_URI: http://mlflow:5000
    volumes: ["${SITE_DIR:?Set it in .env}:/site:ro", "workspace:/workspace"]
    stop_grace_period: 1m
    depends_on: [mlflow]

  serve:
    <<: *bearingwatch
    command: bearingwatch serve --host 0.0.0.0
    environment:
      BEARINGWATCH_TOKEN: ${BEARINGWATCH_TOKEN:?Set it in .env}
    volumes: ["workspace:/workspace"]

  proxy:
    image: docker.io/library/nginx:stable
    restart: unless-stopped
    environment:
      BEARINGWATCH_TOKEN: ${BEARINGWATCH_TOKEN}
    volumes:
      - ./nginx.conf.template:/etc/nginx/templates/default.conf.template:ro
      - ./secrets:/etc/nginx/secrets:ro
    ports: ["${LISTEN:-127.0.0.1}:8443:8443"]
    depends_on: [serve]

volumes:
  database:
  artifacts:
  workspace:
