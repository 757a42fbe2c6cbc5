# An inference server for the Azure code trace, whose requests come in bursts.
# The speeds, in tokens a second, and the power are assumed, not measured:
# each stage draws 300 W at its top rate, and power goes with the rate cubed.
# See docs/simulation.md.
lines:
  - name: llm
    stages:
      - name: prefill
        min_rate: 10000
        max_rate: 100000
        cost: {model: power, alpha: 3, k: 3.0e-13}
      - name: decode
        min_rate: 150
        max_rate: 1500
        cost: {model: power, alpha: 3, k: 8.888889e-8}
