"""Write the small synthetic files that the examples in the docs read, into the current folder."""

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
times = pd.date_range("2025-03-10", "2025-03-17", freq="h", tz="Europe/Ljubljana", inclusive="left")
shape = np.cos((times.hour - 19) * np.pi / 6) + np.cos((times.hour - 19) * np.pi / 12)
pd.DataFrame({"time": times, "price": (90 + 35 * shape + rng.normal(0, 5, len(times))).round(2)}).to_csv(
    "prices.csv", index=False
)
pd.DataFrame({"time": times, "intensity_g_per_kwh": (250 + 60 * shape).round()}).to_csv("co2.csv", index=False)

trips, sessions = [], []
for car in ("ana", "bor", "eva", "tim"):
    for day in pd.date_range("2025-03-10", periods=7):
        out, back = (day + pd.Timedelta(minutes=int(rng.normal(hour * 60, 40))) for hour in (7, 16))
        kwh, way = round(rng.uniform(2, 6), 1), pd.Timedelta(minutes=30)
        trips += [(car, out, out + way, kwh, False), (car, back, back + way, kwh, True)]
        sessions.append((car, back + way, day + pd.Timedelta(hours=29), 2 * kwh))
pd.DataFrame(trips, columns=["vehicle_id", "departure", "arrival", "energy_kwh", "plugged_after"]).to_csv(
    "trips.csv", index=False
)
pd.DataFrame(sessions, columns=["vehicle_id", "plug_in", "plug_out", "energy_kwh"]).to_csv("sessions.csv", index=False)
