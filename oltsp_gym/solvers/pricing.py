"""Prices for the exact search: for each stop, a bound on the duration if it comes next."""

import numpy as np

from oltsp_gym.compiled import kernel
from oltsp_gym.solvers.problem import Floats, Ints
from oltsp_gym.solvers.trees import tree_bound

# Steps on the penalties. A partial route inherits those of its parent, so a few are enough.
_STEPS_AT_THE_START = 120
_STEPS_FOR_A_LONE_TREE = 20
_STEPS_FOR_EACH_TREE = 5


@kernel
def price_by_trees(
    distance: Floats,
    arrivals: Floats,
    tails: Floats,
    nodes: Ints,
    counts: Ints,
    penalties: Floats,
    slack: Floats,
    price: Floats,
    target: float,
    unit: float,
    at_start: bool,
) -> int:
    """Raise `price` by a tree on `nodes[:count]` for each of `counts`, and return the work done.

    `slack` guesses how far each tree is from the target. The closest go first, and those further
    off than `unit`, the length of a typical step, are left out.
    """
    steps = _STEPS_FOR_A_LONE_TREE if len(counts) == 1 else _STEPS_FOR_EACH_TREE
    if at_start:
        steps = _STEPS_AT_THE_START
    work = 0
    while True:
        level = -1
        for other in range(len(counts)):
            if counts[other] and (level < 0 or slack[other] < slack[level]):
                level = other
        if level < 0 or slack[level] > unit:
            return work
        count, counts[level], penalty = counts[level], 0, penalties[level]
        bound, spent = tree_bound(
            distance, arrivals, tails, nodes, count, penalty, target, unit, steps, not at_start
        )
        work += spent + count * len(nodes)
        slack[level] = target - bound
        if not _raise_prices(distance, arrivals, nodes, count, penalty, bound, price, target):
            return work


@kernel
def _raise_prices(
    distance: Floats,
    arrivals: Floats,
    nodes: Ints,
    count: int,
    penalty: Floats,
    bound: float,
    price: Floats,
    target: float,
) -> bool:
    """Apply the tree on `nodes[:count]` to each next stop, and return whether any survives."""
    way_in = np.inf
    for place in range(count):
        way_in = min(way_in, arrivals[nodes[place]] + penalty[nodes[place]])
    alive = False
    for place in range(len(nodes)):
        node = nodes[place]
        if price[node] < target:
            entry = arrivals[node] + penalty[node] if place < count else np.inf
            for inner in range(0 if place < count else count):
                first = nodes[inner]
                arrival = max(arrivals[first], arrivals[node] + distance[node, first])
                entry = min(entry, arrival + penalty[first])
            price[node] = max(price[node], bound - way_in + entry)
            alive |= price[node] < target
    return alive
