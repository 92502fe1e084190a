"""Which method solves which problem."""

import numpy as np

from oltsp_gym.solvers.christofides import christofides
from oltsp_gym.solvers.problem import Answer, Problem
from oltsp_gym.solvers.table import solve_by_table, table_size


def best_route(problem: Problem) -> Answer:
    if table_size(problem) <= 20 * 2**20:
        return solve_by_table(problem)
    bound = float((np.maximum(problem.release, problem.distance[0]) + problem.distance[-1]).max())
    if problem.rides:
        path = np.arange(problem.stops + 2)
        return Answer(path, problem.duration(path), bound)
    answer = christofides(problem)
    return answer._replace(lower_bound=max(bound, answer.lower_bound))
