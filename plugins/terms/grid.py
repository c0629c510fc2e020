"""Limits of the grid connection."""

import re
from dataclasses import dataclass, replace

import numpy as np

from evengine import Context, InputError, Problem, check_range, component, hookimpl
from evengine.reading import SeriesFile, read_series, read_table

_COLUMN_WORDS = {"import": "import", "export": "export", "base_load": "base|load"}


@component(group="grid", name="limits")
@dataclass(frozen=True)
class GridLimits(SeriesFile):
    """Limits on the net flow: constant, or from a file with the columns import_kw, export_kw or base_load_kw."""

    import_kw: float | None = None
    export_kw: float | None = None

    def __post_init__(self) -> None:
        check_range("grid.import_kw", self.import_kw, 0)
        check_range("grid.export_kw", self.export_kw, 0)

    def _columns(self, context: Context) -> dict[str, str | None]:
        """The file's column for each role. A file of one series, or `column`, is the base load."""
        if self.path is None:
            return {}
        found: dict[str, str | None] = {}
        for name in read_table(context, self, "grid").names:
            role = next((role for role, words in _COLUMN_WORDS.items() if re.search(words, name, re.I)), None)
            if role is not None and name != self.column:
                if role in found and not (role == "base_load" and self.column):
                    raise InputError(f"{self.path}: '{found[role]}' and '{name}' could both be the {role}. Rename one.")
                found[role] = name
        return found | {"base_load": self.column} if self.column or not found else found

    @hookimpl
    def extend_problem(self, context: Context, problem: Problem) -> None:
        given = {
            role: read_series(context, replace(self, column=column), "grid", "power").on(problem.timeline)
            for role, column in self._columns(context).items()
        }
        base_load_kw, limited = given.get("base_load", np.zeros(problem.timeline.steps)), False
        for side, sign, constant_kw in (("import", 1, self.import_kw), ("export", -1, self.export_kw)):
            if side in given or constant_kw is not None:
                limit_kw = np.minimum(np.abs(given.get(side, np.inf)), np.inf if constant_kw is None else constant_kw)
                room_kw, limited = limit_kw - sign * base_load_kw, True
                problem.add_constraint(f"grid {side} limit", sign * problem.net_import_kw <= room_kw)
                problem.add_figure(f"{side}_limit_kw", sign * room_kw)
        if given and not limited:
            raise InputError(
                f"{self.path} gives a base load, but nothing limits it. Set grid.import_kw or grid.export_kw."
            )
