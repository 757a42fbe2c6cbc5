# A video pipeline with each step pinned to its own CPU cluster. The powers are
# made up: measure your own, and let `takt fit --model levels` turn them into stages.
#
#   takt check --config examples/cpu-pipeline.yaml
#   takt sim   --config examples/cpu-pipeline.yaml --arrivals poisson
#   takt run   --config examples/cpu-pipeline.yaml
#
# As shipped it changes no CPU's frequency. Commands go out on takt.video.command.STAGE.
#
# Units: rates are GHz, so work is 10⁹ cycles. Power is in W, so costs are in J.

store:
  dir: takt-data
  sync: interval            # a frame is not worth a wait for the disk

lines:
  - name: video
    feedback: reports       # each worker says when it starts and finishes a frame
    overload: reject        # a late frame is useless, so refuse it at once
    # margin: 2ms           # aim this early; absent, it follows the measured delays

    stages:
      - name: decode
        cost:
          model: levels     # the frequencies in scaling_available_frequencies
          levels:
            - {rate: 0.6, power: 0.08}
            - {rate: 1.0, power: 0.15}
            - {rate: 1.2, power: 0.21}
            - {rate: 1.4, power: 0.30}
        idle_power: 0.02
        switch_time: 50us   # cpuinfo_transition_latency
        # Writes rate × scale, in kHz, to one cpufreq policy; see docs/cpus.md.
        # actuator: {type: cpufreq, policy: 0, scale: 1000000}

      - name: encode
        cost:
          model: levels
          levels:
            - {rate: 0.6, power: 0.2}
            - {rate: 1.0, power: 0.38}
            - {rate: 1.4, power: 0.68}
            - {rate: 1.8, power: 1.15}
            - {rate: 2.0, power: 1.5}
        idle_power: 0.04
        switch_time: 50us
        # actuator: {type: cpufreq, policy: 4, scale: 1000000}
