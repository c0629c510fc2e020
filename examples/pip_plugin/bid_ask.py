"""A market plugin: the portfolio buys above the market price and sells below it."""

from dataclasses import dataclass

import cvxpy as cp

from evengine import CostGame, Problem, Shares, component, hookimpl


@component(group="market", name="bid_ask")
@dataclass(frozen=True)
class BidAskMarket:
    """A mark-up on net purchases and a discount on net sales."""

    markup_per_mwh: float = 8.0
    discount_per_mwh: float = 12.0

    @hookimpl
    def extend_problem(self, problem: Problem) -> None:
        net_mwh = problem.net_import_kw * problem.timeline.step_hours / 1000
        problem.add_cost("mark-up", self.markup_per_mwh * cp.pos(net_mwh))
        problem.add_cost("discount", self.discount_per_mwh * cp.neg(net_mwh))

    @hookimpl
    def share_costs(self, game: CostGame) -> Shares:
        return Shares(game.marginal_costs())
