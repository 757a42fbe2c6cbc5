lines:
  - name: blocking
    stages:
      - {name: s1, cost: {model: power, k: 1, alpha: 3}, min_rate: 0.1, max_rate: 2, changeover: 0.5s}
      - {name: s2, cost: {model: power, k: 2, alpha: 3}, min_rate: 0.1, max_rate: 2, buffer: 1, setup: 0.1s}
      - {name: s3, cost: {model: power, k: 3, alpha: 3}, min_rate: 0.1, max_rate: 2, buffer: 0}
      - {name: s4, cost: {model: power, k: 1, alpha: 3}, min_rate: 0.1, max_rate: 2, buffer: 3, transfer: 1s}
