# Three machines in a row, each with a variable-speed drive. The figures are
# made up: measure your own, and let `takt fit` turn them into stages.
#
#   takt check --config examples/machine-line.yaml
#   takt solve --config examples/machine-line.yaml --trace examples/orders.csv
#   takt run   --config examples/machine-line.yaml
#
# As shipped it touches no device. Commands go out on takt.press.command.STAGE.
#
# Units: a rate of 1 is a machine's nominal speed, so work is seconds at that
# speed. Power is in kW, so costs are in kJ.

# With no url, takt embeds a NATS server that only this host can reach.
nats:
  listen: 127.0.0.1:4222
  # url: nats://127.0.0.1:4222

store:
  dir: takt-data            # the journal, from which a restart recovers
  sync: always              # interval is faster, but a power cut can lose tasks

http:
  listen: 127.0.0.1:8080    # dashboard and metrics

lines:
  - name: press
    feedback: reports       # the PLC says when each part starts and finishes
    overload: run_late      # reject refuses a part that cannot be on time
    command_ttl: 3s         # with no command for this long, drives go to fallback_rate
    # shadow: true          # plan and report the saving, but command nothing

    # While arrivals stay within these bounds, no deadline is missed.
    envelope:
      burst: 3              # parts at once
      rate: 0.1             # parts a second, sustained
      max_work: [4, 6, 3]   # of one part, at each stage
      min_deadline: 40s

    stages:
      - name: cut
        cost: {model: power, k: 4, alpha: 3, base: 0.8}   # draws base + k·rate^alpha while busy
        min_rate: 0.3
        max_rate: 1.5
        idle_power: 0.5
        fallback_rate: 1    # a speed that is safe with no one steering
        # Writes rate × scale to the drive's speed reference; see docs/machines.md.
        # actuator: {type: modbus, address: "127.0.0.1:502", unit: 1, register: 1, function: 6, scale: 10000}

      - name: form
        cost: {model: power, k: 9, alpha: 2.4, base: 2}
        min_rate: 0.4
        max_rate: 1.4
        idle_power: 1.2
        fallback_rate: 1
        dead_band: 0.02     # smaller changes of speed are not worth commanding

      - name: pack          # a three-speed motor
        cost:
          model: levels
          levels:
            - {rate: 0.5, power: 0.6}
            - {rate: 1, power: 1.5}
            - {rate: 1.5, power: 3.4}
        idle_power: 0.2
        fallback_rate: 1
        min_dwell: 1s       # spares the contactor
