import math

import networkx as nx
import numpy as np
import pytest

from oltsp_gym import InputError, Instance, Prediction, Request
from oltsp_gym.data.generators import generate_days
from oltsp_gym.metrics import Graph
from oltsp_gym.noise import Noise

MANY = Instance(
    tuple(Request(100 + n, (n % 7, 1), (2, -n % 5 - 9), str(n)) for n in range(3000)), (3, 0)
)


def predict(noise, day, seed=0):
    return noise.predict(day, np.random.default_rng(seed))


def test_no_noise_is_the_truth():
    graph = Graph.from_networkx(nx.path_graph(3))
    mid_street = graph.point({"edge": [0, 1], "along": 0.25})
    days = [
        *generate_days(2, rides=True),
        *generate_days(2, space="line"),
        Instance((Request(1, (1, 1)), Request(2, (1, 1), (1, 1)), Request(3, (0, 1), (2, 2)))),
        Instance((Request(1, mid_street),), graph.point(0), graph),
    ]
    for day in days:
        assert predict(Noise(), day) == Prediction(day.requests, day.requests[-1].time)
    assert predict(Noise(1, 1, 0.5, 0.5), Instance(())) == Prediction((), 0.0)


def test_errors_have_the_chosen_sizes_and_are_independent():
    said = {r.id: r for r in predict(Noise(time=2, position=0.5), MANY).requests}
    errors = np.array([np.hstack(said[r.id][:3]) - np.hstack(r[:3]) for r in MANY.requests])
    standard = errors / [2, 0.5, 0.5, 0.5, 0.5]
    assert np.abs(standard.mean(axis=0)).max() < 0.07
    assert np.abs(np.cov(standard.T) - np.eye(5)).max() < 0.1


def test_requests_are_missed_and_made_up_at_the_chosen_rates():
    said = predict(Noise(missed=0.2, phantom=0.4), MANY).requests
    phantoms = [r for r in said if r.id is None]
    assert (len(said) - len(phantoms)) / 3000 == pytest.approx(0.8, abs=0.03)
    assert len(phantoms) / 3000 == pytest.approx(0.4, abs=0.03)
    assert {r for r in said if r.id} <= set(MANY.requests)
    assert all(0 <= x <= 6 and -9 <= y <= 1 for r in phantoms for x, y in r.stops)


def test_the_last_arrival_has_its_own_error_and_times_stop_at_zero():
    late, early = (Instance((Request(time, (1, 1)),)) for time in (50, 0))
    said = [predict(Noise(last_arrival=3), late, seed).last_arrival for seed in range(400)]
    assert (np.mean(said), np.std(said)) == pytest.approx((50, 3), abs=0.4)
    said = [predict(Noise(time=1, last_arrival=1), early, seed) for seed in range(9)]
    assert min(p.last_arrival for p in said) == min(p.requests[0].time for p in said) == 0


@pytest.mark.parametrize("errors", [{"time": -1}, {"position": math.nan}, {"missed": 1.5}])
def test_bad_errors_are_refused(errors):
    with pytest.raises(InputError, match=next(iter(errors))):
        Noise(**errors)
