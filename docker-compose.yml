# A ledger for development: one broker, no TLS, and ports on loopback only. See docs/containers.md.
name: kuatia

x-ledger: &ledger
  build: .
  environment: &ledger-environment
    KUATIA_KAFKA_BOOTSTRAP_SERVERS: kafka:9094
    KUATIA_DATABASE_URL: postgresql://kuatia:${POSTGRES_PASSWORD:-kuatia}@postgres:5432/kuatia
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      CLUSTER_ID: a3VhdGlhLWNvbXBvc2UtMQ
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,CONTROLLER://:9093,INTERNAL://:9094
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:9094
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,CONTROLLER:PLAINTEXT,INTERNAL:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # A cluster is durable through its replicas. A lone broker has only its disk.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-cluster.sh, cluster-id, --bootstrap-server, "kafka:9094"]
      interval: 15s
      timeout: 30s
      start_period: 90s

  postgres:
    image: postgres:18
    restart: unless-stopped
    command: postgres -c shared_buffers=512MB -c max_wal_size=4GB -c max_connections=200 -c jit=off
    shm_size: 256mb
    ports: ["127.0.0.1:5432:5432"]
    # From version 18 the image keeps its data here, not in /var/lib/postgresql/data.
    volumes: ["postgres:/var/lib/postgresql"]
    environment:
      POSTGRES_USER: kuatia
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-kuatia}
      POSTGRES_DB: kuatia
    healthcheck:
      # Over TCP, because the image first runs a set-up server that answers on its socket file alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=kuatia]
      interval: 5s
      start_period: 60s

  init:
    <<: *ledger
    command: [init]
    depends_on:
      kafka: {condition: service_healthy}
      postgres: {condition: service_healthy}

  worker:
    <<: *ledger
    command: [worker]
    restart: unless-stopped
    stop_grace_period: 30s
    environment:
      <<: *ledger-environment
      # The container's own interfaces; the host publishes the port on loopback alone.
      KUATIA_HTTP_HOST: 0.0.0.0
      KUATIA_HTTP_PORT: "8080"
    # No fixed host port, so that any number of workers can run.
    ports: ["127.0.0.1::8080"]
    depends_on:
      init: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8080/readyz')"]
      interval: 5s
      timeout: 10s
      start_period: 60s

  serve:
    <<: *ledger
    command: [serve]
    restart: unless-stopped
    environment:
      <<: *ledger-environment
      # The container's own interfaces, on which `serve` listens only if it has a token.
      KUATIA_HTTP_HOST: 0.0.0.0
      KUATIA_HTTP_PORT: "8480"
      KUATIA_API_TOKEN: ${KUATIA_API_TOKEN:-kuatia}
    ports: ["127.0.0.1:8480:8480"]
    depends_on:
      init: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8480/readyz')"]
      interval: 5s
      timeout: 10s
      start_period: 60s

volumes:
  kafka:
  postgres:
