# An inference server for the Azure conversation trace, with room to spare.
# The speeds, in tokens a second, and the power are assumed, not measured:
# each stage draws 300 W at its top rate, and power goes with the rate cubed.
# See docs/simulation.md.
lines:
  - name: llm
    stages:
      - name: prefill
        min_rate: 2500
        max_rate: 25000
        cost: {model: power, alpha: 3, k: 1.92e-11}
      - name: decode
        min_rate: 350
        max_rate: 3500
        cost: {model: power, alpha: 3, k: 6.997085e-9}
