# The line that `takt demo` runs. Its rates and powers are invented.
lines:
  - name: demo
    margin: 50ms # the plant shares a computer that may be busy with other things
    stages:
      - name: cut
        cost: {model: power, k: 20, alpha: 3, base: 12}
        min_rate: 0.2
        max_rate: 2
        idle_power: 10
      - name: weld
        cost: {model: power, k: 60, alpha: 2.5, base: 30}
        min_rate: 0.2
        max_rate: 2.5
        idle_power: 25
        machines: 3
        setup: 100ms
      - name: polish
        cost: {model: power, k: 35, alpha: 2, base: 6}
        min_rate: 0.2
        max_rate: 2
        idle_power: 5
        buffer: 1
