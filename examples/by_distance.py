"""A clustering plugin: fleets of light, middling and heavy drivers."""

from dataclasses import dataclass

import numpy as np

from evengine import Profiles, check_range, component, hookimpl


@component(group="clustering", name="by_distance")
@dataclass(frozen=True)
class ByDistance:
    """Equally large fleets by the energy that a car drives in a day."""

    k: int = 3

    def __post_init__(self) -> None:
        check_range("clustering.k", self.k, 1)

    @hookimpl
    def cluster_vehicles(self, profiles: Profiles) -> np.ndarray:
        day_kwh = profiles.driving_kwh.sum(axis=1)
        borders_kwh = np.quantile(day_kwh, np.arange(1, self.k) / self.k)
        return np.searchsorted(borders_kwh, day_kwh)
