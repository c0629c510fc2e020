"""The Shapley value: each player's added cost, averaged over all orders of joining."""

from collections.abc import Callable, Iterable
from itertools import combinations
from math import comb

import numpy as np

CostOf = Callable[[Iterable[int]], float]


def exact_shapley(cost_of: CostOf, count: int) -> np.ndarray:
    shares = np.zeros(count)
    for player in range(count):
        for size in range(count):
            for others in combinations((other for other in range(count) if other != player), size):
                shares[player] += (cost_of((*others, player)) - cost_of(others)) / (count * comb(count - 1, size))
    return shares


def sampled_shapley(cost_of: CostOf, count: int, samples: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean over random orders, each with its reverse, and its standard error. Every order adds up exactly."""
    rng, added = np.random.default_rng(seed), np.zeros((samples, count))
    for row in added:
        forward = rng.permutation(count)
        for order in (forward, forward[::-1]):
            row[order] += np.diff([cost_of(order[:size]) for size in range(count + 1)]) / 2
    return added.mean(axis=0), added.std(axis=0, ddof=1) / np.sqrt(samples)
