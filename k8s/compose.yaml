# A cluster to try lhe on. From the repository's root:
#   docker compose -f k8s/compose.yaml up --build --detach
#   docker compose -f k8s/compose.yaml run --rm submit
# It has no token and no TLS, so no port is published.
name: lhe

x-lhe: &lhe
  image: lhe:0.1.1
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  scheduler:
    <<: *lhe
    build: {context: .., dockerfile: k8s/Dockerfile}
    command: [lhe-scheduler, --bind-host=0.0.0.0, --insecure]

  executor:
    <<: *lhe
    command:
      - lhe-executor
      - --bind-host=0.0.0.0
      - --insecure
      - --scheduler-host=scheduler
      - --vcores=1
      - --memory-limit=1GiB
      - --work-dir=/tmp
    depends_on: [scheduler]
    deploy:
      replicas: 2
      resources:
        limits: {memory: 1G}
    stop_grace_period: 30s
    volumes: &volumes
      - data:/data
      - ../examples:/data/examples:ro
      - /tmp

  submit:
    <<: *lhe
    profiles: [client]
    entrypoint: [lhe-submit]
    command: [run, examples/quickstart/acon.yaml]
    environment:
      LHE_SCHEDULER: df://scheduler:50050
    depends_on: [executor]
    volumes: *volumes

volumes:
  data:
