# The line for the example worker pipeline in this folder. Work is in MB, so
# rates are MB a second. The powers are made up.
store: {dir: takt-data, sync: interval}
lines:
  - name: archive
    margin: 50ms            # for the operating system's scheduling
    stages:
      - name: compress
        cost: {model: power, k: 0.02, alpha: 3}
        min_rate: 0.1
        max_rate: 10
        machines: 2         # a pool of workers, named 1 and 2
      - name: checksum
        cost: {model: power, k: 0.005, alpha: 3}
        min_rate: 0.1
        max_rate: 20
