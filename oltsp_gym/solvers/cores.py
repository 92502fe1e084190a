"""Lower bounds from a core of the requests: no route through all is quicker than through some."""

from collections.abc import Generator

import numpy as np

from oltsp_gym.solvers.annealing import dearest, extended
from oltsp_gym.solvers.improving import LocalSearch
from oltsp_gym.solvers.neighbours import random_stream
from oltsp_gym.solvers.problem import DROP, Ints, Problem
from oltsp_gym.solvers.progress import Budget, Progress, Task
from oltsp_gym.solvers.proving import decide
from oltsp_gym.solvers.search import (
    MOST_SEARCHED_STOPS,
)
from oltsp_gym.solvers.table import solve_by_table, table_size

_LARGEST_CORE_TABLE = 10 * 2**10
_LARGEST_UNTRIMMED = 36
# Local searches on a core, tried in turn: the steps for each stop, and the weight of length.
_CORE_RUNS = ((5, 0.1), (30, 0.01), (100, 0.03))
_SHARE_OF_GAP = 0.4
_SMALL_GAP = 0.003


def bound_by_cores(progress: Progress, budget: Budget, search: bool = True) -> Task:
    """Grow a core, each time by the request that delays it most.

    A small core is solved outright. A larger one grows until local search can no longer meet a
    target inside the gap; the exact search then settles that target, and the next is higher.
    """
    problem, stream = progress.problem, random_stream()
    path = np.array([0, problem.stops + 1])
    others = 1 + np.flatnonzero(problem.kind[1:-1] != DROP)
    full = False
    while not full:
        node = dearest(*problem, path, others)
        path, others = extended(problem, path, np.array([node])), others[others != node]
        full = not len(others) or len(path) > MOST_SEARCHED_STOPS
        nodes = np.sort(path)
        core = problem.restricted(nodes)
        yield 50_000 + 3 * len(others) * len(path)

        if table_size(core) <= _LARGEST_CORE_TABLE:
            answer = solve_by_table(core)
            progress.prove(answer.duration)
            order = answer.path
        elif search:
            order = np.searchsorted(nodes, path)
            order = yield from _press(core, order, full, progress, budget, stream)
        else:
            return
        path = nodes[order]
    if not len(others):
        progress.offer(path)


def _press(
    core: Problem, order: Ints, full: bool, progress: Progress, budget: Budget, stream: Ints
) -> Generator[int, None, Ints]:
    """Raise the bound as far as is worth while with this core, and return its best route."""

    def target() -> float:
        ceiling = min(progress.duration, core.duration(order)) if full else progress.duration
        gap = ceiling - progress.lower_bound
        step = progress.lower_bound + _SHARE_OF_GAP * gap if gap > _SMALL_GAP * ceiling else ceiling
        return min(step, progress.just_under(ceiling))

    walk = LocalSearch(core, order, stream)
    for steps, weight in _CORE_RUNS:
        if progress.lower_bound < target() <= core.duration(order):
            yield from walk.cool(steps * core.stops, weight)
            order = walk.best
    while progress.lower_bound < target() <= core.duration(order):
        goal = target()
        trimmed = yield from _trimmed(core, order, goal, stream)
        if trimmed is not core and (yield from decide(trimmed, goal, progress, budget)) is None:
            continue
        quicker = yield from decide(core, goal, progress, budget)
        if quicker is not None:
            order = quicker
            if not full:
                break
    return order


def _trimmed(
    core: Problem, order: Ints, target: float, stream: Ints
) -> Generator[int, None, Problem]:
    """`core` less the requests without which local search still misses `target`."""
    if core.stops <= _LARGEST_UNTRIMMED:
        return core
    trimmed, firsts = core, 1 + np.flatnonzero(core.kind[1:-1] != DROP)
    for node in firsts[np.argsort(core.release[firsts], kind="stable")]:
        shorter = order[(order != node) & (order != node + core.kind[node])]
        if core.duration(shorter) < target:
            continue
        nodes = np.sort(shorter)
        trial = core.restricted(nodes)
        walk = LocalSearch(trial, np.searchsorted(nodes, shorter), stream)
        for steps, weight in _CORE_RUNS:
            if trial.duration(walk.best) >= target:
                yield from walk.cool(steps * trial.stops, weight)
        if trial.duration(walk.best) >= target:
            trimmed, order = trial, nodes[walk.best]
    return trimmed
