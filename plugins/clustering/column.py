"""Fleets that the user's data already has."""

from dataclasses import dataclass

import numpy as np

from evengine import InputError, Profiles, component, hookimpl


@component(group="clustering", name="column")
@dataclass(frozen=True)
class ColumnFleets:
    """A fleet for each value of a column, taken from each car's first row."""

    column: str = "fleet"

    @hookimpl
    def cluster_vehicles(self, profiles: Profiles) -> np.ndarray:
        names = list(profiles.columns)
        found = [name for name in names if name == self.column] or [
            n for n in names if n.lower() == self.column.lower()
        ]
        if not found:
            choices = ", ".join(names) or "none"
            raise InputError(f"the vehicles have no column {self.column}. Set clustering.column to one of: {choices}.")
        values = profiles.columns[found[0]].astype("str").fillna("")
        return values.where(values != "", "(empty)").to_numpy(dtype=object)
