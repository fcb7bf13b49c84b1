# A simulated swarm with a container for each agent, linked by CURVE. From the top of a clone:
#
#   sparseswarm deploy deploy/sites/containers.toml --scenario examples/six-robots.toml --out deploy/bundles
#   OWNER="$(id -u):$(id -g)" docker compose -f deploy/compose.yaml up --build --exit-code-from base
#
# Each container sees only its own bundle. The results are in deploy/bundles/base/runs.
name: sparseswarm

x-host: &host
  build: { context: .., dockerfile: deploy/Dockerfile }
  user: ${OWNER:?give the owner of the bundles, as uid:gid}
  working_dir: /bundle
  command: [./start.sh]
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s

networks:
  swarm:
    internal: true
    ipam:
      config: [{ subnet: 192.0.2.0/24 }]

services:
  base:
    <<: *host
    volumes: ["./bundles/base:/bundle"]
    networks: { swarm: { ipv4_address: 192.0.2.10 } }
  r0:
    <<: *host
    volumes: ["./bundles/192.0.2.11:/bundle"]
    networks: { swarm: { ipv4_address: 192.0.2.11 } }
  r1:
    <<: *host
    volumes: ["./bundles/192.0.2.12:/bundle"]
    networks: { swarm: { ipv4_address: 192.0.2.12 } }
  r2:
    <<: *host
    volumes: ["./bundles/192.0.2.13:/bundle"]
    networks: { swarm: { ipv4_address: 192.0.2.13 } }
  r3:
    <<: *host
    volumes: ["./bundles/192.0.2.14:/bundle"]
    networks: { swarm: { ipv4_address: 192.0.2.14 } }
  r4:
    <<: *host
    volumes: ["./bundles/192.0.2.15:/bundle"]
    networks: { swarm: { ipv4_address: 192.0.2.15 } }
  r5:
    <<: *host
    volumes: ["./bundles/192.0.2.16:/bundle"]
    networks: { swarm: { ipv4_address: 192.0.2.16 } }
