# The car of the 2011 paper.
battery_kwh: 16.0
charge_kw: 3.7
discharge_kw: 3.7
initial_soc: 0.0
min_soc: 0.0
wear_cost_per_kwh: 0.0
