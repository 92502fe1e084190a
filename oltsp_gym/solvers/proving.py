"""The tasks that raise the lower bound."""

from collections.abc import Generator

import numpy as np

from oltsp_gym.solvers.annealing import dearest, extended
from oltsp_gym.solvers.improving import LocalSearch
from oltsp_gym.solvers.neighbours import random_stream
from oltsp_gym.solvers.problem import DROP, Ints, Problem
from oltsp_gym.solvers.progress import LONGEST_TURN, TOLERANCE, Budget, Progress, Task
from oltsp_gym.solvers.search import (
    BYTES_IN_A_SLOT,
    FOUND,
    MOST_SEARCHED_STOPS,
    REFUTED,
    Search,
)
from oltsp_gym.solvers.table import solve_by_table, solve_in_slices, table_size
from oltsp_gym.solvers.trees import levels_of, tree_bound

TREE_LEVELS = 30
_LARGEST_CORE_TABLE = 10 * 2**10
_SHARE_OF_GAP = 0.4
_SMALL_GAP = 0.003


def bound_by_trees(progress: Progress) -> Task:
    """Plain trees on the stops released after each time, then penalties for the most promising."""
    problem = progress.problem
    latest_first, sizes = levels_of(problem, TREE_LEVELS)
    given = (problem.distance, problem.heads(), problem.tails(), latest_first)
    penalties = np.zeros((len(sizes), len(problem.kind)))
    bounds, ambitions = np.zeros(len(sizes)), np.zeros(len(sizes))

    def ascend(level: int, steps: int) -> int:
        size, goal = int(sizes[level]), progress.duration
        bound, work = tree_bound(
            *given, size, penalties[level], goal, ambitions[level], steps, False
        )
        progress.prove(bound)
        gain, bounds[level] = bound - bounds[level], bound
        ambitions[level] *= 1.0 if gain > ambitions[level] / 4 else 0.5
        return work

    for level in reversed(range(len(sizes))):
        yield ascend(level, 1)
    ambitions[:] = (progress.duration - bounds) * sizes / problem.stops / 2
    while True:
        level = int(np.argmax(bounds + 3 * ambitions))
        if ambitions[level] <= TOLERANCE * progress.duration / 10:
            return
        yield ascend(level, int(np.clip(LONGEST_TURN // sizes[level] ** 2, 8, 40)))


def prove_by_table(progress: Progress) -> Task:
    for path in solve_in_slices(progress.problem):
        if path is not None:
            progress.offer(path)
            progress.prove(progress.duration)
        yield LONGEST_TURN


def prove_by_search(progress: Progress, budget: Budget) -> Task:
    """Look for a route quicker than the best, and start again whenever that changes."""
    while True:
        target = progress.just_under(progress.duration)
        path = yield from _decide(progress.problem, target, progress, budget)
        if path is not None:
            progress.offer(path)
        yield 0


def bound_by_cores(progress: Progress, budget: Budget, search: bool = True) -> Task:
    """Bound the problem by a core of its requests, grown by the one that delays it most.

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
    for steps in (5, 100):
        if progress.lower_bound < target() <= core.duration(order):
            yield from walk.cool(steps * core.stops)
            order = walk.best
    while progress.lower_bound < target() <= core.duration(order):
        quicker = yield from _decide(core, target(), progress, budget)
        if quicker is not None:
            order = quicker
            if not full:
                break
    return order


def _decide(
    problem: Problem, target: float, progress: Progress, budget: Budget
) -> Generator[int, None, Ints | None]:
    """Search from both ends in turn for a route quicker than `target`, or prove that none is.

    It gives up if other tasks settle the question first.
    """
    room = budget.memory / (16 * BYTES_IN_A_SLOT)
    wanted = min(2 ** min(problem.stops // 2 + 4, 21), budget.work / 2000, room)
    slots = 1 << max(int(wanted), 1).bit_length() - 1
    searches: list[Search] = []
    turn = 300_000
    while True:
        for backwards in (False,) if problem.is_tour else (False, True):
            if len(searches) <= backwards:
                searches.append(Search(problem, target, backwards, slots))
                yield 100_000
            outcome, work = searches[backwards].advance(turn)
            if outcome == FOUND:
                return searches[backwards].path
            if outcome == REFUTED:
                progress.prove(target)
            yield work
            if not progress.lower_bound < target <= progress.just_under(progress.duration):
                return None
        turn = min(2 * turn, LONGEST_TURN)
