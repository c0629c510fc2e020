"""Planning with perfect foresight: an upper bound on what can be saved."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from evengine.arrays import Floats
from evengine.errors import check_range
from evengine.hookspecs import hookimpl
from evengine.planning.windows import level_store, roll, windows
from evengine.registry import component
from evengine.solve.chunks import Driving
from evengine.solve.formulations import Exact, PerVehicle
from evengine.solve.plans import Levels
from evengine.solve.task import Solution, Task
from evengine.study import PLANNED, Solver, Stage, Study, objective_of
from evengine.timeline import DAY_S

_AHEAD_HOURS = 12
# Driving further ahead than this changes no charging now.
COMING_DRIVING = dt.timedelta(days=14)
# Up to this many cars x steps, the plain program is quicker than column generation over a long horizon.
_DIRECT_CAR_STEPS = 100_000


@dataclass(frozen=True)
class Backtested:
    """What a backtest has beyond its plans."""

    bids_kwh: dict[str, Floats]
    long_per_mwh: Floats  # Paid to the portfolio for energy that it bid and did not take.
    short_per_mwh: Floats  # Paid by it for energy that it took beyond its bid.
    perfect: dict[str, Solution]


@dataclass(frozen=True)
class Planned:
    solutions: dict[str, Solution]
    planner: "Perfect" = field(default_factory=lambda: Perfect())
    backtest: Backtested | None = None


@component(group="planning", name="perfect")
@dataclass(frozen=True)
class Perfect:
    """Know all prices and trips in advance. The savings are an upper bound."""

    # Where terms couple the cars, a horizon with more steps than this is planned in windows of about this size.
    split_steps: int = 200

    def __post_init__(self) -> None:
        check_range("planning.split_steps", self.split_steps, 1)

    @hookimpl
    def make_plans(self, study: Study) -> Planned:
        return Planned(self.plan_both(study.whole), self)

    def plan_both(self, stage: Stage, formulation: Any = None) -> dict[str, Solution]:
        solutions: dict[str, Solution] = {}
        for strategy in PLANNED:
            solutions[strategy] = self.plan(stage, strategy, formulation, solutions.get("smart"))
        return solutions

    def plan(self, stage: Stage, strategy: str, formulation: Any = None, warm: Solution | None = None) -> Solution:
        """Solve with this formulation, or with the chosen one."""
        study, task = stage.study, stage.task(strategy)
        task = replace(task, on_round=lambda done: study.context.progress(f"Rounds for {strategy}", done, None))
        solver, steps = formulation.solve_problem if formulation else study.solve, stage.cars.timeline.steps
        is_exact = isinstance(formulation or study.hooks.plugin("formulation"), Exact)
        if task.coupling is not None and steps > self.split_steps and is_exact:
            if len(stage.cars.group) * steps > _DIRECT_CAR_STEPS:
                return self._plan_in_windows(stage, task, strategy, solver)
            solver = PerVehicle().solve_problem
        return stage.solve(replace(task, columns=warm.columns) if warm else task, solver)

    def _plan_in_windows(self, stage: Stage, whole_task: Task, strategy: str, solver: Solver) -> Solution:
        """Plan window after window, then prove a gap for the whole horizon from the windows' dual prices."""
        from evengine.solve.columns import dual_bound
        from evengine.solve.master import CompiledTerms

        study, horizon, truth = stage.study, stage.cars.timeline, stage.cars.versions[0]
        days = int(np.clip(self.split_steps * horizon.step_s // DAY_S - 1, 1, 2))
        levels_kwh = level_store(horizon.steps, len(truth.group))
        premium, net_kw, rounds = np.zeros_like(stage.costs), np.zeros(horizon.steps), 0
        usual_kwh = start_kwh = warm = None
        for window in windows(horizon, days, _AHEAD_HOURS):
            span, kept = window.timeline, window.kept
            until_s = min(span.end_s + COMING_DRIVING.total_seconds(), horizon.end_s)
            usual = roll(study.chunks(span, [Driving(truth.cars, truth.group, until_s, usual_kwh)]), window, None)
            cars = study.chunks(span, [Driving(truth.cars, truth.group, None, start_kwh, usual.end_kwh)])
            prices = stage.price_per_mwh[:, kept.start : kept.start + span.steps]
            part = Stage(study, cars, prices, net_kw[: kept.start], stage.members)
            fits = warm is not None and warm.shape == part.costs.shape
            solution = part.solve(replace(part.task(strategy), premium=warm if fits else None), solver)
            rolled = roll(cars, window, solution.plan, every_step=True)
            levels_kwh[kept], net_kw[kept] = rolled.levels_kwh, rolled.net_kwh[: window.kept_steps] / span.step_hours
            premium[:, :, kept] = solution.premium[:, :, : window.kept_steps]
            usual_kwh, start_kwh, warm = usual.levels_kwh[-1], rolled.levels_kwh[-1], solution.premium
            rounds += solution.rounds
            study.context.progress(f"Steps planned for {strategy}", kept.stop, horizon.steps)
        plan = Levels(levels_kwh, whole_task.may_sell)
        solution = Solution(plan, None, premium, rounds=rounds)
        solution = replace(solution, flows_kwh=stage.netted_flows(solution)[:2] * stage.active[:, None])
        assert whole_task.coupling is not None
        terms = CompiledTerms(whole_task.coupling, whole_task.costs, len(truth.group))
        bound = max(dual_bound(whole_task, terms, whole_task.costs + added)[0] for added in (premium, 0))
        return replace(solution, gap=whole_task.gap(objective_of(whole_task, solution), bound))
