# @package _global_
# At what wear cost does selling stop paying?
horizon:
  days: 7
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      vehicle.wear_cost_per_kwh: 0,0.02,0.04,0.06,0.08,0.10,0.12
