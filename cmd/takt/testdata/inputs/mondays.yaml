lines:
  - name: shop
    calendar: {zone: Europe/Berlin, shifts: [{days: mon, from: "07:00", to: "14:00"}]}
    reserve: 0 # so that a saving depends on the reading alone
    stages:
      - {name: mill, cost: {model: power, k: 1, alpha: 3, base: 0.3}, min_rate: 0.3, max_rate: 1, idle_power: 0.2}
