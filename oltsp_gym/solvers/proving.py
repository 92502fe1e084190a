"""The tasks that bound the whole problem from below."""

from collections.abc import Generator

import numpy as np

from oltsp_gym.solvers.problem import Ints, Problem
from oltsp_gym.solvers.progress import LONGEST_TURN, TOLERANCE, Budget, Progress, Task
from oltsp_gym.solvers.search import (
    BYTES_IN_A_SLOT,
    FOUND,
    REFUTED,
    Search,
)
from oltsp_gym.solvers.table import solve_in_slices
from oltsp_gym.solvers.trees import levels_of, tree_bound

TREE_LEVELS = 30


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
    ambitions[:] = (progress.duration - bounds) * sizes / problem.stops / 4
    while True:
        level = int(np.argmax(bounds + 2 * ambitions))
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
        path = yield from decide(progress.problem, target, progress, budget)
        if path is not None:
            progress.offer(path)
        yield 0


def decide(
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
