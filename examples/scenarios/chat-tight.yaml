# An inference server that only just keeps up with the Azure conversation trace.
# The speeds, in tokens a second, and the power are assumed, not measured:
# each stage draws 300 W at its top rate, and power goes with the rate cubed.
# See docs/simulation.md.
lines:
  - name: llm
    stages:
      - name: prefill
        min_rate: 1600
        max_rate: 16000
        cost: {model: power, alpha: 3, k: 7.324219e-11}
      - name: decode
        min_rate: 190
        max_rate: 1900
        cost: {model: power, alpha: 3, k: 4.373815e-8}
