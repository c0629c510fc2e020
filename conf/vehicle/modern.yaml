# A car of today. The wear cost is a judgement, not a measurement.
battery_kwh: 60.0
charge_kw: 11.0
discharge_kw: 11.0
initial_soc: 0.5
min_soc: 0.2
wear_cost_per_kwh: 0.04
