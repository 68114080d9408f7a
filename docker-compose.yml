# WARMCONE_API_KEY=... docker compose up
services:
  api:
    build: &image
      context: .
      dockerfile: docker/Dockerfile
    command: ["warmcone", "serve", "--workers", "2", "--job-workers", "0"]
    environment:
      WARMCONE_REDIS_URL: redis://redis:6379
      WARMCONE_API_KEY: ${WARMCONE_API_KEY:?choose a key}
    ports: ["127.0.0.1:8000:8000"]
    depends_on: &redis
      redis:
        condition: service_healthy
    init: true
    restart: unless-stopped
    stop_grace_period: 70s

  worker:
    build: *image
    command: ["warmcone", "worker"]
    environment:
      WARMCONE_REDIS_URL: redis://redis:6379
    depends_on: *redis
    healthcheck:
      disable: true
    init: true
    restart: unless-stopped

  redis:
    image: redis:7.2
    command: ["redis-server", "--appendonly", "yes", "--appendfsync", "always",
              "--maxmemory-policy", "noeviction", "--auto-aof-rewrite-min-size", "16mb"]
    volumes: ["redis:/data"]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 2s
    restart: unless-stopped

volumes:
  redis:
