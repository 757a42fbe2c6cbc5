# The line of Mao and Cassandras (CDC 2006), section V.A. It has no top rates,
# so it can be simulated but not run. See docs/simulation.md.
lines:
  - name: paper
    stages:
      - {name: s1, cost: {model: reciprocal, k: 3, offset: 0.001}}
      - {name: s2, cost: {model: reciprocal, k: 2, offset: 0.001}}
      - {name: s3, cost: {model: reciprocal, k: 4, offset: 0.001}}
