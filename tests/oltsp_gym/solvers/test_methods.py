"""Each method alone against the table, which test_routes holds to brute force."""

from itertools import islice, permutations

import numpy as np
import pytest

from oltsp_gym.solvers import christofides, cores, proving, strategy
from oltsp_gym.solvers.annealing import extended
from oltsp_gym.solvers.improving import first_route, improve
from oltsp_gym.solvers.problem import DROP, pose
from oltsp_gym.solvers.progress import Budget, Progress
from oltsp_gym.solvers.search import FOUND, REFUTED, UNFINISHED, Search
from oltsp_gym.solvers.table import solve_by_table

AMPLE = Budget(work=1e8)


@pytest.fixture(scope="module")
def solved(case):
    days = [case(seed, 2 + seed % 13) for seed in range(400)]
    problems = [pose(*day.arguments, day.time)[0] for day in days]
    return [(problem, solve_by_table(problem).duration) for problem in problems]


def checked_duration(problem, path):
    place = np.argsort(path)
    drops = np.flatnonzero(problem.kind == DROP)
    assert sorted(path) == list(range(problem.stops + 2))
    assert (path[0], path[-1]) == (0, problem.stops + 1)
    assert (place[drops - 1] < place[drops]).all()
    return problem.duration(path)


def poor_start(problem):
    return Progress(problem, np.arange(problem.stops + 2))


def finish(search):
    outcome = UNFINISHED
    while outcome == UNFINISHED:
        outcome, _ = search.advance(5_000)
    return outcome


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("slots", [4, 4096])
def test_search_finds_the_optimum_and_nothing_quicker(solved, backwards, slots):
    for problem, optimum in solved:
        above = Search(problem, optimum * (1 + 1e-10), backwards, slots)
        assert finish(above) == FOUND
        assert checked_duration(problem, above.path) == pytest.approx(optimum, rel=1e-10)
        assert finish(Search(problem, optimum * (1 - 1e-10), backwards, slots)) == REFUTED


@pytest.mark.parametrize(
    "task",
    [
        proving.prove_by_table,
        lambda progress: proving.prove_by_search(progress, AMPLE),
        lambda progress: cores.bound_by_cores(progress, AMPLE),
    ],
    ids=["table", "search", "cores"],
)
def test_each_exact_task_gets_from_a_poor_route_to_a_proof(solved, task, monkeypatch):
    monkeypatch.setattr(cores, "_LARGEST_CORE_TABLE", 10)
    monkeypatch.setattr(cores, "_LARGEST_UNTRIMMED", 5)
    # With next to no local search, the exact search must find the routes too.
    monkeypatch.setattr(cores, "_CORE_RUNS", ((1, 0.1),))
    monkeypatch.setattr("oltsp_gym.solvers.table._STATES_IN_A_SLICE", 77)
    for problem, optimum in solved[:130]:
        progress = poor_start(problem)
        progress.run({task(progress): 1.0}, Budget(np.inf))
        assert progress.proven
        assert progress.lower_bound <= optimum * (1 + 1e-12)
        assert checked_duration(problem, progress.path) == pytest.approx(optimum, rel=1e-10)


def test_tree_bounds_are_valid_and_close_on_tours(solved):
    shares = []
    for problem, optimum in solved:
        progress = poor_start(problem)
        list(proving.bound_by_trees(progress))
        assert progress.lower_bound <= optimum * (1 + 1e-12)
        if problem.is_tour:
            shares.append(progress.lower_bound / optimum)
    assert np.mean(shares) > 0.99


def test_local_search_keeps_routes_valid_and_nearly_always_finds_the_best(solved):
    hits = []
    for problem, optimum in solved:
        progress = poor_start(problem)
        list(islice(improve(progress), 4))
        hits.append(checked_duration(problem, progress.path) <= optimum * (1 + 1e-9))
    assert np.mean(hits) > 0.97


def test_insertion_is_the_cheapest_for_visits_and_for_untimed_rides(solved):
    def cost(problem, path):
        return problem.duration(path) + 0.1 * problem.distance[path[:-1], path[1:]].sum()

    for problem, _ in solved:
        if problem.kind[1] and problem.release.any():
            continue
        ends = [1, 2] if problem.kind[1] else [1]
        rest = np.array([node for node in first_route(problem) if node not in ends])
        options = [
            np.insert(rest, [a, b][: len(ends)], ends)
            for a in range(1, len(rest))
            for b in range(a, len(rest))
        ]
        best = min(cost(problem, option) for option in options)
        assert cost(problem, extended(problem, rest, np.array([1]))) == pytest.approx(best)


def test_all_tasks_together_agree_with_the_table(solved, monkeypatch):
    monkeypatch.setattr(strategy, "_SMALL_TABLE", 0)
    monkeypatch.setattr(strategy, "LARGEST_TABLE", 0)
    for problem, optimum in solved:
        answer = strategy.best_route(problem, AMPLE)
        assert answer.optimal
        assert checked_duration(problem, answer.path) == pytest.approx(optimum, rel=1e-10)


@pytest.mark.parametrize("largest_table", [0, 20])
def test_both_matchings_are_least(largest_table, monkeypatch):
    monkeypatch.setattr(christofides, "_LARGEST_MATCHING_BY_TABLE", largest_table)
    rng = np.random.default_rng(0)
    for scale in (1e-6, 1, 1e9) * 5:
        points = rng.random((6, 2)) * scale
        distance = np.linalg.norm(points[:, None] - points, axis=2)
        least = min(distance[order[:3], order[3:]].sum() for order in permutations(range(6)))
        pairs = christofides._least_matching(distance, list(range(6)))
        assert sorted(np.ravel(pairs)) == list(range(6))
        assert sum(distance[pair] for pair in pairs) == pytest.approx(least, rel=1e-12)
