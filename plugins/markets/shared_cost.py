"""One portfolio, whose joint cost the fleets share."""

from dataclasses import dataclass

import numpy as np

from evengine import CostGame, Problem, Shares, check_range, component, hookimpl

from ._shapley import exact_shapley, sampled_shapley
from .hourly import HourlyMarket

_MONEY_DUST = 1e-6


@component(group="market", name="shared_cost")
@dataclass(frozen=True)
class SharedCostMarket(HourlyMarket):
    """The fleets exchange energy, pay the fee on their joint net position, and share the cost by `sharing`."""

    shapley_exact_fleets: int = 8
    shapley_samples: int = 40

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("market.shapley_exact_fleets", self.shapley_exact_fleets, 0, 16)
        check_range("market.shapley_samples", self.shapley_samples, 2)

    @hookimpl
    def extend_problem(self, problem: Problem) -> None:
        if self.trading_fee_per_mwh:
            import cvxpy as cp

            net_mwh = problem.net_import_kw * problem.timeline.step_hours / 1000
            problem.add_cost("trading fee", self.trading_fee_per_mwh * cp.abs(net_mwh))

    @hookimpl
    def share_costs(self, game: CostGame) -> Shares:
        count, columns = len(game.fleets), {}
        if self.sharing == "marginal":
            cost = game.marginal_costs()
        elif self.sharing != "shapley":
            cost = game.spread(game.joint_cost, game.driving_kwh if self.sharing == "energy" else game.vehicles)
        elif count <= self.shapley_exact_fleets:
            cost = exact_shapley(game.cost_of, count)
        else:
            cost, error = sampled_shapley(game.cost_of, count, self.shapley_samples, game.seed)
            columns["share_standard_error"] = np.append(error, 0.0)
        if game.strategy != "v2g":
            return Shares(cost)
        alone = np.array([game.cost_of([fleet]) for fleet in range(count)])
        # A difference within the solver's gap is no reason to leave.
        better = alone < cost - _MONEY_DUST - game.tolerance
        exchanged_kwh = _exchanged_kwh(game.buy_kwh - game.sell_kwh)
        return Shares(
            cost,
            {
                "cost_alone": np.append(alone, alone.sum()),
                "exchanged_kwh": np.append(exchanged_kwh, exchanged_kwh.sum() / 2),
                "better_alone": np.append(better, better.any()),
                **columns,
            },
        )


def _exchanged_kwh(net_kwh: np.ndarray) -> np.ndarray:
    """What each fleet gives to or takes from the others. In each step, a side's fleets take part pro rata."""
    sides = np.maximum(np.stack([net_kwh, -net_kwh]), 0)
    totals = sides.sum(axis=1, keepdims=True)
    matched = np.divide(totals.min(axis=0), totals, out=np.zeros_like(totals), where=totals > 0)
    return (sides * matched).sum(axis=(0, 2))
