"""Which methods solve which problem."""

from functools import cache
from itertools import islice

import numpy as np

from oltsp_gym.solvers.christofides import MOST_CHRISTOFIDES_STOPS, christofides
from oltsp_gym.solvers.cores import bound_by_cores
from oltsp_gym.solvers.improving import first_route, improve
from oltsp_gym.solvers.problem import VISIT, Answer, Problem
from oltsp_gym.solvers.progress import Budget, Progress, Task
from oltsp_gym.solvers.proving import (
    TREE_LEVELS,
    bound_by_trees,
    prove_by_search,
    prove_by_table,
)
from oltsp_gym.solvers.search import MOST_SEARCHED_STOPS
from oltsp_gym.solvers.table import solve_by_table, table_size

# Table sizes. Up to the first it beats every other method; the others hold 12 rides and 20 visits.
_FEW_STOPS = 14
_SMALL_TABLE = _FEW_STOPS * 2**_FEW_STOPS
_QUICK_TABLE_FOR_RIDES = 12 * 3**12
LARGEST_TABLE = 20 * 2**20
BYTES_FOR_AN_ENTRY = 16  # half is left for the other methods
_WORK_FOR_A_PAIR = 10

QUICK = Budget(work=6e6)
THOROUGH = Budget(work=1e9)


def best_route(problem: Problem, budget: Budget) -> Answer:
    """The best route and bound that `budget` buys. Its work does not limit the table."""
    size = table_size(problem)
    if size <= _SMALL_TABLE:
        return solve_by_table(problem)

    shifted, shift = _without_idle_start(problem)
    progress = Progress(shifted, first_route(shifted))
    improving, trees = improve(progress), bound_by_trees(progress)
    # A first route and bound come whatever the budget, and on a large problem use it all up.
    spent = next(improving) + next(trees) + _WORK_FOR_A_PAIR * problem.stops**2
    tasks = {improving: 1.0, trees: 1.0, bound_by_cores(progress, budget): 1.0}
    if problem.stops <= MOST_SEARCHED_STOPS:
        tasks[prove_by_search(progress, budget)] = 3.0
    else:
        tasks[improving] = 3.0

    largest = _QUICK_TABLE_FOR_RIDES if budget is QUICK and problem.rides else LARGEST_TABLE
    if size <= largest and BYTES_FOR_AN_ENTRY * size <= budget.memory:
        progress.run(tasks, budget._replace(work=5 * size))
        progress.run({prove_by_table(progress): 1.0}, budget._replace(work=np.inf))
    else:
        progress.run(tasks, budget._replace(work=budget.work - spent))
    promise = np.inf if problem.rides else _certify(progress, trees, budget)

    duration = problem.duration(progress.path)
    bound = duration if progress.proven else min(progress.lower_bound + shift, duration)
    return Answer(progress.path, duration, bound, promise)


def _without_idle_start(problem: Problem) -> tuple[Problem, float]:
    """The problem with a later clock, so that the tolerance follows distances, not dates.

    No order is longer than `longest`, so no release that long before the last one matters.
    """
    longest = 2 * (problem.stops + 1) * problem.distance[0].max()
    shift = max(0.0, float(problem.release.max() - longest))
    return problem._replace(release=np.maximum(problem.release - shift, 0.0)), shift


def _certify(progress: Progress, trees: Task, budget: Budget) -> float:
    """Show that a route through visits keeps Christofides' guarantee, and return any promise."""
    problem = progress.problem
    # Trees come within 1.5 of a good tour. With release times they may never do so.
    turns = None if problem.is_tour else TREE_LEVELS
    for task in (bound_by_cores(progress, budget, search=False), islice(trees, turns)):
        while progress.duration > 1.5 * progress.lower_bound and not budget.expired:
            if next(task, None) is None:
                break
    certified = progress.duration <= (1.5 if problem.is_tour else 2.5) * progress.lower_bound
    if certified or budget.deadline < np.inf or problem.stops > MOST_CHRISTOFIDES_STOPS:
        return np.inf
    answer = christofides(problem)
    progress.offer(answer.path)
    return answer.promise


def compile_kernels(stops: int) -> None:
    """Compile or load what `best_route` may run on `stops`, so that no clock need count that."""
    _compile(stops > _FEW_STOPS)


@cache
def _compile(everything: bool) -> None:
    spots = np.arange(10)
    distance = np.hypot(*(np.subtract.outer(axis, axis) for axis in (spots % 3, spots // 3)))
    for release in (np.zeros(10), spots % 9 / 2):
        toy = Problem(distance, release, np.full(10, VISIT))
        solve_by_table(toy)
        if everything:
            progress = Progress(toy, first_route(toy))
            for task in (
                prove_by_search(progress, QUICK),
                improve(progress),
                bound_by_trees(progress),
                bound_by_cores(progress, QUICK),
            ):
                list(islice(task, 2))
