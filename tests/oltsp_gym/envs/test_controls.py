import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oltsp_gym import InputError, Instance, Move, Prediction, Request
from oltsp_gym.envs import Controls
from oltsp_gym.simulation import Simulation


def view_at(time, requests=(), prediction=None, origin=(0, 0)):
    """The view after waiting at home."""
    simulation = Simulation(Instance((*requests, Request(99, (9, 9))), origin), prediction)
    while simulation.time < time:
        simulation.step(Move(simulation.position, time))
    return simulation.view()


def read(controls, view):
    """The header, the open rows and the predicted rows, by name and without empty rows."""
    observation, layout = controls.observe(view)[0], controls.layout

    def rows(part, names):
        table = observation[part].reshape(-1, len(names))
        assert not table[table[:, 0] == 0].any()
        return [dict(zip(names, row.tolist(), strict=True)) for row in table if row[0]]

    header = dict(zip(layout.header_columns, observation[layout.header].tolist(), strict=True))
    return (
        header,
        rows(layout.open, layout.open_columns),
        rows(layout.predicted, layout.predicted_columns),
    )


def test_an_observation_checked_by_hand():
    requests = [Request(1, (13, 14), (10, 12)), Request(2, (10, 10), (8, 10))]
    said = Prediction((Request(2, (10, 16), (12, 10)),), chances=(0.75,))
    view = view_at(3, requests, said, origin=(10, 10))._replace(context=(7.0,))
    controls = Controls(rides=True, context_size=1, scale=2, open_slots=3, predicted_slots=2)
    header, opened, predicted = read(controls, view)
    assert {name: value for name, value in header.items() if value} == {
        "time": 1.5,
        "open": 2,
        "predicted": 1,
        "released": 2,
        "since_release": 0.5,
        "has_last_arrival": 1,
        "last_arrival_in": -0.5,
        "context_0": 7,
    }
    assert [list(row.values()) for row in opened] == [
        [1, -1, 0, 1, 0.5, 1, -1, 0],
        [1, 1.5, 2, 2.5, 1, 0, 0, 1],
    ]
    assert [list(row.values()) for row in predicted] == [[0.75, 0, 3, 3, -0.5, 1, 0]]
    assert controls.observe(view)[1].tolist() == [1, 1, 0, 1, 0, 0, 1]
    wait = Move((10, 10), 3.5)
    assert [controls.move(view, action) for action in range(7)] == [
        *(Move((8, 10)), Move((13, 14)), wait),
        *(Move((10, 16)), wait),
        *(wait, wait),
    ]


def test_overflow_shows_the_nearest_and_the_soonest():
    requests = [Request(0, (x, 0)) for x in (5, 2, 4, 1, 3)]
    said = Prediction(tuple(Request(time, (0, 1)) for time in (9, 1, 4.5, 7, 2)))
    controls = Controls(False, 0, open_slots=2, predicted_slots=2)
    header, opened, predicted = read(controls, view_at(5, requests, said))
    assert (header["open_overflow"], header["predicted_overflow"]) == (3, 3)
    assert [row["x"] for row in opened] == [1, 2]
    assert [row["due_in"] for row in predicted] == [-0.5, 2]
    assert [row["due_in"] for row in read(controls, view_at(20, (), said))[2]] == [-13, -11]


@pytest.mark.parametrize(
    ("release", "identity", "left"),
    [
        (Request(1, (5, 5), id="a"), False, [2, 3]),
        (Request(1, (1, 0)), False, [1, 2, 3]),
        (Request(1, (1, 1.125), id="b"), False, [1, 2]),
        (Request(1, (1, 1.5)), False, [1, 2, 3]),
        (Request(1, (5, 5)), True, [2, 3]),
    ],
    ids=["id", "someone else's place", "nearest", "too far", "twin"],
)
def test_a_release_strikes_off_its_match(release, identity, left):
    said = (Request(2, (1, 0), id="a"), Request(3, (1, 1)), Request(4, (1, 1.1875)))
    view = view_at(1, [release, Request(50, (2, 2))], Prediction(said, identity=identity))
    assert [row["due_in"] for row in read(Controls(False, 0), view)[2]] == left


def test_a_wait_runs_on_only_when_nothing_else_is_legal():
    controls = Controls(False, 0)
    for place, deadline in (((0, 0), None), ((1, 0), 0.25)):
        view = view_at(0, (), Prediction((Request(5, place),)))
        assert controls.move(view, controls.wait_action) == Move((0, 0), deadline)


def test_a_wait_takes_time_on_a_coarse_clock():
    view = view_at(0, [Request(0, (1, 1))])._replace(time=1e12)
    assert Controls(False, 0, scale=1e-9).move(view, 33).deadline > 1e12


def test_another_size_of_context_is_refused():
    with pytest.raises(InputError, match="0 numbers of context"):
        Controls(False, 8).observe(view_at(0))


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from(["sequence", "identity"]))
def test_controls_on_a_view_agree_with_the_env(awkward_day, seed, rides, kind):
    rng = np.random.default_rng(seed)
    days = [awkward_day(rng, rides)]
    env = gym.make("OLDARP-v0", instances=days, predictor="file", kind=kind, open_slots=3).unwrapped
    controls, (observation, info) = env.controls, env.reset()
    for _ in range(40):
        pure, mask = controls.observe(env.view())
        assert np.array_equal(pure, observation) and np.array_equal(mask, info["action_mask"])
        action = rng.choice(np.flatnonzero(mask)) if rng.random() < 0.8 else rng.integers(len(mask))
        assert controls.move(env.view(), action) == env.decode(action)
        observation, *_, info = env.step(action)
