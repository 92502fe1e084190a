import copy
import pickle
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from oltsp_gym import InputError, Instance, Line, Request
from oltsp_gym.metrics import Graph
from oltsp_gym.prediction import KINDS
from oltsp_gym.predictor import BatchPredictor, brief, prediction_for
from predictors import LastArrivalPredictor, PredictorSet, evaluate


def predictions(predictors, day):
    return [predictors.for_kind(kind).predict(brief(day, kind)) for kind in KINDS]


def numbers(requests):
    return np.array([(r.time, *r.at) for r in requests])


@pytest.mark.parametrize("kind", KINDS)
def test_a_batch_agrees_with_single_days(fitted, town, kind):
    predictor, days = fitted.for_kind(kind), [*town[1][:20], replace(town[1][0], requests=())]
    assert isinstance(predictor, BatchPredictor)
    rosters = [brief(day, kind).roster for day in days] if kind == "identity" else None
    batch = predictor.predict_batch(np.array([day.context for day in days]), rosters)
    for row, day in enumerate(days):
        single = predictor.predict(brief(day, kind))
        if kind == "last_arrival":
            assert batch[row] == pytest.approx(single.last_arrival)
        else:
            requests = batch.requests(row, day.metric)
            assert [r.id for r in requests] == [r.id for r in single.requests]
            assert numbers(requests) == pytest.approx(numbers(single.requests))


def test_identity_answers_each_entry_of_any_roster(fitted, town):
    roster = ("c1", "c1", "c1", "c3", "never seen", None, None)
    briefing = brief(town[1][0], "identity")._replace(roster=roster)
    said = fitted.for_kind("identity").predict(briefing)
    assert Counter(request.id for request in said.requests) == Counter(roster)


def test_a_likely_regular_comes_as_often_as_its_chance_says(fitted, town):
    chances, came = [], []
    for day in town[1]:
        said = fitted.for_kind("sequence").predict(brief(day, "sequence"))
        for request, chance in zip(said.requests, said.chances, strict=True):
            if request.id is None:
                assert chance < 0.5
            else:
                chances.append(chance)
                came.append(request.id in {r.id for r in day.requests})
    assert np.mean(chances) == pytest.approx(np.mean(came), abs=0.03)


def test_a_fit_repeats_whatever_the_order_of_requests(fitted, town):
    backwards = [replace(day, requests=day.requests[::-1]) for day in town[0]]
    assert predictions(PredictorSet.fit(backwards), town[1][0]) == predictions(fitted, town[1][0])


@pytest.mark.parametrize("factor", [2.0**-20, 2.0**30])
def test_units_do_not_matter(fitted, town, change_requests, factor):
    history = change_requests(
        town[0], lambda r: r._replace(time=r.time * factor, at=tuple(x * factor for x in r.at))
    )
    scaled, plain = (predictions(p, town[1][0]) for p in (PredictorSet.fit(history), fitted))
    for kind in (0, 1):
        assert numbers(scaled[kind].requests) / factor == pytest.approx(
            numbers(plain[kind].requests)
        )
    assert scaled[2].last_arrival / factor == pytest.approx(plain[2].last_arrival)


def test_the_correction_learns_what_the_forecaster_cannot(rng):
    contexts = rng.integers(2, size=(200, 2)).tolist()
    history = [
        Instance([Request(3 + (a != b) + rng.normal(0, 0.1), (1, 0), id="a")], context=(a, b))
        for a, b in contexts
    ]
    said = LastArrivalPredictor.fit(history).predict_batch([(0, 0), (0, 1), (1, 0), (1, 1)])
    assert said == pytest.approx([3, 4, 4, 3], abs=0.15)


def test_copies_and_files_predict_alike(fitted, town, tmp_path):
    fitted.save(tmp_path)
    for twin in (
        PredictorSet.load(tmp_path),
        copy.deepcopy(fitted),
        pickle.loads(pickle.dumps(fitted)),
    ):
        assert predictions(twin, town[1][0]) == predictions(fitted, town[1][0])


def test_loading_and_predicting_need_no_torch(fitted, tmp_path):
    fitted.save(tmp_path)
    code = (
        "import sys, predictors; loaded = predictors.PredictorSet.load(sys.argv[1]);"
        "loaded.for_kind('last_arrival').predict_batch([[0] * 8]); sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)


STREETS = Graph.from_networkx(nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4)))
ODD_DAYS = {
    "empty": lambda n, rng: Instance([]),
    "mostly empty": lambda n, rng: Instance([Request(1, (1, 1))] * (n == 1)),
    "at the origin at time 0": lambda n, rng: Instance([Request(0, (0, 0))] * 2),
    "identical": lambda n, rng: Instance([Request(2, (1, 0), id="a"), Request(2, (1, 0))]),
    "unique ids": lambda n, rng: Instance(
        [Request(rng.random(), rng.random(2), id=f"{n}-{k}") for k in range(4)], context=(n,)
    ),
    "far away": lambda n, rng: Instance([Request(1e9 + rng.random(), 1e9 + rng.random(2))]),
    "line": lambda n, rng: Instance([Request(rng.random(), rng.normal())] * 2, metric=Line()),
    "rides and visits": lambda n, rng: Instance(
        [Request(1, rng.random(2), rng.random(2), "a"), Request(rng.random(), (1, 1))]
    ),
    "rides on a graph": lambda n, rng: Instance(
        [Request(rng.random(), *rng.integers(16, size=2).tolist()) for _ in range(3)],
        metric=STREETS,
    ),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("size", [1, 12])
@pytest.mark.parametrize("name", ODD_DAYS)
def test_odd_histories_give_valid_forecasts(name, size, rng, tmp_path):
    days = [ODD_DAYS[name](n, rng) for n in range(size + 2)]
    PredictorSet.fit(days[:size]).save(tmp_path)
    loaded, day = PredictorSet.load(tmp_path), days[-1]
    said = prediction_for(day, "identity", loaded.for_kind("identity"))
    assert len(said.requests) == len(day.requests)
    sampled = loaded.forecaster.sample_days([day.context] * 300, rng)
    usual = np.mean([len(past.requests) for past in days[:size]])
    assert sampled.counts.mean() == pytest.approx(usual, rel=0.25, abs=0.25)
    assert replace(day, requests=sampled.requests(0, day.metric)).has_rides <= day.has_rides
    assert np.isfinite([row["mean"] for row in evaluate(loaded, days[:size], days[size:])]).all()


def test_other_kinds_of_day_are_refused(fitted, town, change_requests):
    day = town[1][0]
    with pytest.raises(InputError, match="fitted on visits, not rides"):
        fitted.check(change_requests([day], lambda r: r._replace(to=(0, 0))))
    for kind in KINDS:
        predictor, briefing = fitted.for_kind(kind), brief(day, kind)
        with pytest.raises(InputError, match="context has 0 numbers"):
            predictor.predict(briefing._replace(context=()))
        with pytest.raises(InputError, match="space 'plane', not 'line'"):
            predictor.predict(briefing._replace(metric=Line()))
    with pytest.raises(InputError, match="roster"):
        fitted.for_kind("identity").predict(brief(day, "sequence"))
    with pytest.raises(InputError, match="unknown kind"):
        fitted.for_kind("last")
    with pytest.raises(InputError, match="history is empty"):
        PredictorSet.fit([])
    with pytest.raises(InputError, match="day 2: the context has 1 numbers"):
        PredictorSet.fit([Instance([]), Instance([], context=(1,))])
    with pytest.raises(InputError, match="seed must be"):
        PredictorSet.fit([day], seed=-1)
