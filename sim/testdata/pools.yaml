lines:
  - name: pools
    stages:
      - {name: s1, cost: {model: power, k: 1, alpha: 3}, min_rate: 0.1, max_rate: 2, machines: 4}
      - {name: s2, cost: {model: power, k: 2, alpha: 3}, min_rate: 0.1, max_rate: 2, machines: 6}
      - {name: s3, cost: {model: power, k: 3, alpha: 3}, min_rate: 0.1, max_rate: 2, machines: 2}
