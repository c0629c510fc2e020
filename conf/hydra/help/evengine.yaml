app_name: evengine
header: ""
footer: ""
template: |
  evengine: what electric cars' batteries are worth on the electricity market, and what each car should do.

  It compares uncontrolled charging, smart charging and selling (v2g) on the same driving, prints a table
  per fleet, and writes tables and report.html into a folder under outputs/.

  Usage
    python -m evengine [key=value ...]        one run; synthetic cars and prices by default
    python -m evengine -m key=a,b [...]       a sweep, ending in one comparison table
    python -m evengine inspect FILE           show how a file is read, and the overrides to run it
    python -m evengine compare DIR...         compare earlier runs
    python -m evengine repeat DIR             run again from a run folder
    python -m evengine plugins                list all plugins and their settings
    python -m evengine --cfg job [key=value]  print every setting

  Examples
    python -m evengine data.vehicles=1000 vehicle.battery_kwh=40 horizon.days=7
    python -m evengine data=sessions data.path=sessions.csv prices=file prices.path=prices.csv
    python -m evengine grid.import_kw=20000 'terms=[peak_charge]'
    python -m evengine planning=forecast data.vehicles=200 horizon.days=14
    python -m evengine -m clustering.k=3,5 market=hourly,shared_cost
    python -m evengine experiment=paper

  Common settings
    data.path, data.vehicles, prices.path, prices.zone
    horizon.start, .days, .step_minutes, .timezone
    vehicle.battery_kwh, .charge_kw, .discharge_kw, .min_soc, .wear_cost_per_kwh
    tariff.retail_per_kwh, tariff.grid_fee_per_kwh, market.trading_fee_per_mwh, market.sharing
    clustering.k, grid.import_kw, grid.export_kw, output.vehicles, seed, hydra.run.dir

  Choices (group=option; terms, reports and exports take a list)
  $APP_CONFIG_GROUPS
  Market prices are per MWh; tariffs and wear are per kWh. Bad input ends with exit status 2.
