# A carton plant: pools of machines, changeovers between kinds of carton, a
# short conveyor, and two shifts on weekdays. The figures are made up.
#
#   takt sim   --config examples/carton-plant.yaml --trace examples/carton-orders.csv --report cartons.html
#   takt solve --config examples/carton-plant.yaml --trace examples/carton-orders.csv
#   takt run   --config examples/carton-plant.yaml
#
# Commands go out on takt.cartons.command.STAGE.MACHINE. docs/lines.md explains the keys.
#
# Units: a rate of 1 is a machine's nominal speed, so work is seconds at that
# speed. Power is in kW for each machine, so costs are in kJ.

lines:
  - name: cartons
    order: deadline           # a free machine takes the waiting order that is due first
    defaults: {due_in: 48h}   # for an order that comes with no deadline
    calendar:
      zone: Europe/Berlin
      shifts:
        - {days: mon-fri, from: "06:00", to: "14:00"}
        - {days: mon-thu, from: "14:00", to: "22:00"}
      closed: [2026-04-03, 2026-04-06, 2026-12-25]

    stages:
      - name: print           # plain cartons have no work here, and pass it by
        cost: {model: power, k: 40, alpha: 2.5, base: 12}
        min_rate: 0.4
        max_rate: 1.3
        idle_power: 8
        machines: [flexo-1, flexo-2]
        changeover: 20m       # new plates, when the family differs from the last order's

      - name: cut
        cost: {model: power, k: 18, alpha: 2.5, base: 5}
        min_rate: 0.4
        max_rate: 1.3
        idle_power: 3
        machines: 3           # named 1, 2 and 3
        transfer: 5m          # by fork-lift
        setup: 6m             # a die for each order

      - name: glue
        cost: {model: power, k: 14, alpha: 3, base: 4}
        min_rate: 0.4
        max_rate: 1.5
        idle_power: 2.5
        machines: 2
        buffer: 2             # pallet places; when they are full, an order stays on its cutter
        transfer: 2m
