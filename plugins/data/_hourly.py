"""Cars in the paper's form: the energy driven in each hour of a day that repeats."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from evengine import Batteries, Cars
from evengine.reading import local_day, local_s


@lru_cache(maxsize=8)
def _hour_edges(start_s: float, end_s: float, timezone: str) -> np.ndarray:
    """Days x 25 instants. The hour that spring skips has no length, so its driving happens at once."""
    first = local_day(start_s, timezone)
    days = [first + dt.timedelta(days=n) for n in range((local_day(end_s - 1, timezone) - first).days + 1)]
    return np.array([[local_s(day, timezone, hour) for hour in range(25)] for day in days], dtype=float)


@dataclass(frozen=True)
class HourlyCars:
    """A car is away for the whole of an hour in which it drives, and plugged in for the others."""

    batteries: Batteries
    driving_kwh: np.ndarray  # cars x 24
    timezone: str

    def __post_init__(self) -> None:
        # As in the paper, a car that is on the road at midnight starts with what that drive needs.
        until_parked = np.cumprod(self.driving_kwh > 0, axis=1)
        needed_kwh = np.minimum((self.driving_kwh * until_parked).sum(axis=1), self.batteries.battery_kwh)
        start_kwh = np.maximum(self.batteries.start_kwh, needed_kwh)
        object.__setattr__(self, "batteries", replace(self.batteries, start_kwh=start_kwh, target_kwh=start_kwh))

    def take(self, rows: np.ndarray) -> "HourlyCars":
        return HourlyCars(self.batteries.take(rows), self.driving_kwh[rows], self.timezone)

    def between(self, start_s: float, end_s: float) -> Cars:
        edges_s = _hour_edges(start_s, end_s, self.timezone)
        car, day, hour = np.nonzero(
            np.broadcast_to(self.driving_kwh[:, None] > 0, (len(self.driving_kwh), len(edges_s), 24))
        )
        times_s, plugged = (edges_s[day, hour], edges_s[day, hour + 1]), np.ones(len(car), dtype=bool)
        cars = Cars.from_trips(self.batteries, car, *times_s, self.driving_kwh[car, hour], plugged)
        return cars.only((cars.events.end_s > cars.events.start_s) | (cars.events.plug_kw == 0)).between(start_s, end_s)
