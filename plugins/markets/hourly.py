"""The paper's single market."""

from dataclasses import dataclass

from evengine import Problem, check_choice, check_range, component, hookimpl

SHARING_RULES = ("energy", "vehicles", "marginal", "shapley")


@component(group="market", name="hourly")
@dataclass(frozen=True)
class HourlyMarket:
    """Each fleet trades for itself, and pays the fee on its own net position."""

    trading_fee_per_mwh: float = 0.0
    sharing: str = "energy"  # Has no effect here. It lets one sweep cover both markets.

    def __post_init__(self) -> None:
        check_range("market.trading_fee_per_mwh", self.trading_fee_per_mwh, 0)
        check_choice("market.sharing", self.sharing, SHARING_RULES)

    @hookimpl
    def extend_problem(self, problem: Problem) -> None:
        if self.trading_fee_per_mwh:
            import cvxpy as cp

            problem.add_fleet_cost("trading fee", self.trading_fee_per_mwh / 1000 * cp.abs(problem.buy - problem.sell))
