# A cluster on one machine: see docs/deployment.md.
# Whoever reaches the scheduler can run code on it, so add no `ports`.
name: vssbatch

x-environment: &environment
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /etc/vssbatch/tls/ca.crt
  # Dask serves HTTP without authentication, even with --no-dashboard.
  DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES: "[]"
  DASK_DISTRIBUTED__WORKER__HTTP__ROUTES: "[]"
  NUMBA_CACHE_DIR: /var/cache/vssbatch
  POLARS_MAX_THREADS: "1"
  VSSBATCH_WORKER_WAIT_S: "300"

x-container: &container
  image: vssbatch:local
  pull_policy: never
  user: "10001:10001"
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - /srv/vssbatch:/srv/vssbatch
    - cache:/var/cache/vssbatch
    - /tmp

x-credentials: &credentials
  - { path: /etc/vssbatch/credentials.env, required: false }

services:
  scheduler:
    <<: *container
    command: >-
      dask scheduler --protocol tls --host 0.0.0.0 --port 8786
      --no-dashboard --dashboard-address 127.0.0.1:0
    environment:
      <<: *environment
      DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /etc/vssbatch/tls/scheduler.crt
      DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /etc/vssbatch/tls/scheduler.key
    secrets:
      - { source: ca.crt, target: /etc/vssbatch/tls/ca.crt }
      - { source: scheduler.crt, target: /etc/vssbatch/tls/scheduler.crt }
      - { source: scheduler.key, target: /etc/vssbatch/tls/scheduler.key }
    volumes:
      - cache:/var/cache/vssbatch
      - /tmp
    restart: unless-stopped

  worker:
    <<: *container
    command: >-
      dask worker tls://scheduler:8786 --host 0.0.0.0 --nthreads 1 --memory-limit 4GiB
      --no-dashboard --dashboard-address 127.0.0.1:0
    environment:
      <<: *environment
      DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /etc/vssbatch/tls/worker.crt
      DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /etc/vssbatch/tls/worker.key
    env_file: *credentials
    secrets:
      - { source: ca.crt, target: /etc/vssbatch/tls/ca.crt }
      - { source: worker.crt, target: /etc/vssbatch/tls/worker.crt }
      - { source: worker.key, target: /etc/vssbatch/tls/worker.key }
    depends_on: [scheduler]
    restart: unless-stopped
    deploy:
      replicas: 2

  collect:
    <<: *container
    # Through a shell, since the address comes from credentials.env.
    command: >-
      sh -c 'exec vssbatch collect "$$VSSBATCH_FEED_URL" --output /srv/vssbatch/availability
      --every-s 60 --log-format json'
    environment: *environment
    env_file: *credentials
    restart: unless-stopped

  nightly:
    <<: *container
    profiles: [nightly]
    command: >-
      vssbatch run /srv/vssbatch/job.toml --scheduler tls://scheduler:8786
      --output /srv/vssbatch/results --date next --log-format json
      --set city.trips_max_age_days=60 --set deadline_s=7200
    environment:
      <<: *environment
      DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /etc/vssbatch/tls/client.crt
      DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /etc/vssbatch/tls/client.key
    env_file: *credentials
    secrets:
      - { source: ca.crt, target: /etc/vssbatch/tls/ca.crt }
      - { source: client.crt, target: /etc/vssbatch/tls/client.crt }
      - { source: client.key, target: /etc/vssbatch/tls/client.key }

  prune:
    <<: *container
    profiles: [nightly]
    command: vssbatch prune /srv/vssbatch/results --log-format json
    environment: *environment
    env_file: *credentials

volumes:
  cache:

secrets:
  ca.crt: { file: /etc/vssbatch/tls/ca.crt }
  scheduler.crt: { file: /etc/vssbatch/tls/scheduler.crt }
  scheduler.key: { file: /etc/vssbatch/tls/scheduler.key }
  worker.crt: { file: /etc/vssbatch/tls/worker.crt }
  worker.key: { file: /etc/vssbatch/tls/worker.key }
  client.crt: { file: /etc/vssbatch/tls/client.crt }
  client.key: { file: /etc/vssbatch/tls/client.key }
