# The Azure conversation trace on the two clusters of a Rockchip RK3399.
# Frequencies, busy power and idle power follow the vendor's energy model
# (the core costs in rk3399-sched-energy.dtsi), not a measurement; its unit
# is taken to be mW. Tokens per cycle are assumed, to give about the top rates
# of chat.yaml. See docs/simulation.md.
lines:
  - name: rk3399
    stages:
      - name: prefill # Cortex-A53, 16,500 tokens per 10^9 cycles
        idle_power: 0.006
        cost:
          model: levels
          levels:
            - {rate: 6732, power: 0.046} # 408 MHz
            - {rate: 9900, power: 0.067} # 600 MHz
            - {rate: 13464, power: 0.09} # 816 MHz
            - {rate: 16632, power: 0.12} # 1008 MHz
            - {rate: 19800, power: 0.153} # 1200 MHz
            - {rate: 23364, power: 0.198} # 1416 MHz
            - {rate: 24948, power: 0.222} # 1512 MHz
      - name: decode # Cortex-A72, 1,750 tokens per 10^9 cycles
        idle_power: 0.015
        cost:
          model: levels
          levels:
            - {rate: 714, power: 0.129} # 408 MHz
            - {rate: 1050, power: 0.184} # 600 MHz
            - {rate: 1428, power: 0.246} # 816 MHz
            - {rate: 1764, power: 0.335} # 1008 MHz
            - {rate: 2100, power: 0.428} # 1200 MHz
            - {rate: 2478, power: 0.573} # 1416 MHz
            - {rate: 2814, power: 0.724} # 1608 MHz
            - {rate: 3150, power: 0.9} # 1800 MHz
            - {rate: 3486, power: 1.108} # 1992 MHz
