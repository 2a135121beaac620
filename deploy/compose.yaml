# docker compose -f deploy/compose.yaml up --build
services:
  sojourn:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    image: sojourn:0.1.0
    ports: ["127.0.0.1:8000:8000"]
    environment:
      SOJOURN_REDIS_URL: redis://redis:6379/0
      SOJOURN_API_KEYS: ${SOJOURN_API_KEYS:-}
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 320s
    restart: unless-stopped
    depends_on: [redis]
  redis:
    image: redis:7.4-alpine
    command: [redis-server, --save, "", --maxmemory, 256mb, --maxmemory-policy, allkeys-lru]
    restart: unless-stopped
