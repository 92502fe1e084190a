import math

import pytest

from oltsp_gym import InputError, Instance, Line, Move, Prediction, Request
from oltsp_gym.errors import StalledError
from oltsp_gym.prediction import identity_errors, is_exact, pair
from oltsp_gym.simulation import Simulation


def on_line(*requests):
    return Simulation(Instance([Request(*r) for r in requests], metric=Line()))


def test_a_move_ends_at_a_release_a_deadline_or_arrival():
    day = on_line((1, 5))
    day.step(Move((3.0,)))
    assert (day.time, day.position, day.view().open) == (1, (1,), (0,))
    day.step(Move((3.0,), 1.5))
    assert (day.time, day.position) == (1.5, (1.5,))
    day.step(Move((3.0,), 9))
    assert (day.time, day.position) == (3, (3,))


def test_serves_in_passing_and_ends_on_passing_home():
    day = on_line((0, 1), (0, 2))
    day.step(Move((3.0,)))
    assert day.served_at == {0: 1, 1: 2}
    day.step(Move((-7.0,)))
    assert (day.done, day.time, day.position) == (True, 6, (0,))


def test_passing_home_before_the_last_service_does_not_end_the_day():
    day = on_line((0, -1))
    day.step(Move((1.0,)))
    day.step(Move((-1.0,)))
    assert (day.done, day.time) == (False, 3)


def test_a_ride_is_delivered_only_after_its_pickup():
    day = on_line((0, 2, 1), (0, 1, 2), (0, 1.5, 1.5))
    day.step(Move((2.0,)))
    assert day.served_at == {1: 2, 2: 1.5}
    assert day.view().pending == (Request(0, (1,)),)
    day.step(Move((0.0,)))
    assert (day.done, day.time, day.served_at[0]) == (True, 4, 3)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_a_request_released_under_the_moving_server_is_served(scale):
    day = on_line((0.1 * scale, scale), (0.2 * scale, scale), (0.3 * scale, 0.3 * scale))
    for _ in range(3):
        day.step(Move((scale,)))
    assert list(day.served_at) == [2]


def test_a_near_miss_is_not_served_far_from_zero():
    far = 1e9
    day = Simulation(Instance([Request(0, (far + 1, far + 1e-3))], origin=(far, far)))
    day.step(Move((far + 2, far)))
    assert day.view().open == (0,)


@pytest.mark.parametrize("deadline", [None, 0.5])
def test_aiming_far_away_serves_nothing_off_the_way(deadline):
    day = Simulation(Instance([Request(0, (0, 1)), Request(0.5, (0.5, -1))]))
    for _ in range(2):
        day.step(Move((1e15, 0.0), deadline))
    assert (day.done, day.served_at) == (False, {})


def test_aiming_far_away_keeps_the_order_of_stops_and_home():
    day = on_line((0, 2, 1))
    day.step(Move((1e15,), 3))
    assert (day.picked_up_at, day.served_at) == ({0: 2}, {})
    day = on_line((0, 1))
    day.step(Move((1e15,)))
    assert (day.done, day.served_at) == (False, {0: 1})


def test_days_with_nothing_to_drive_to():
    assert Simulation(Instance([])).done
    day = on_line((2, 0))
    assert not day.done
    day.step(Move((0.0,)))
    assert (day.done, day.time) == (True, 2)


def test_an_endless_wait_is_an_error():
    with pytest.raises(StalledError, match="never comes"):
        on_line((0, 1)).step(Move((0.0,)))


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (Request(math.nan, (0, 0)), "time must be finite"),
        (Request(-1, (0, 0)), "time must be 0 or more"),
        (Request(0, (0, math.inf)), "coordinate must be finite"),
        (Request(0, (0, 0, 0)), "same dimension"),
        (Request(0, (0, 0), (1,)), "same dimension"),
        (Request("1", (0, 0)), "must be a number"),
    ],
)
def test_bad_requests_are_named(request_, cause):
    with pytest.raises(InputError, match=f"request 2: .*{cause}"):
        Instance([Request(0, (1, 1)), request_])


def test_twins_pair_by_id_and_then_by_time():
    real = (Request(3, (0,)), Request(1, (1,), id="a"), Request(2, (2,), id="new"))
    predicted = (Request(0, (2,)), Request(5, (1.5,), id="a"), Request(4, (0.25,)))
    assert pair(real, predicted) == (2, 1, 0)
    assert identity_errors(real, predicted, Line()) == (4, 0.75)
    assert is_exact(real, real[::-1])
    assert not is_exact(real, predicted)
    with pytest.raises(InputError, match="2 for 3"):
        pair(real, predicted[:2])


def test_an_agent_sees_only_its_kind_of_prediction():
    said = Prediction((Request(4, (1, 1)),), last_arrival=3)
    assert said.only("last_arrival") == Prediction(last_arrival=3)
    assert said.only("sequence") == Prediction(said.requests)
