import math
import pickle

import pytest

from agents.episode import play
from agents.paper.online import plan_at_home, redesign
from agents.routine import NoRidesError, Routine
from agents.server import Server
from agents.spec import AGENTS, make_agent
from oltsp_gym import InputError, Instance, Line, Prediction, Request, load_instances
from oltsp_gym.metrics import Graph
from oltsp_gym.request import last_release
from oltsp_gym.simulation import Simulation
from oltsp_gym.solvers import Route, solve
from oltsp_lab.theory.samples import random_days

BASELINES = [name for name in AGENTS if name not in ("planner", "ppo")]


def on_line(real, said=None, last_arrival=None):
    requests, predicted = (
        tuple(Request(time, *[(x,) for x in stops]) for time, *stops in rows)
        for rows in (real, real if said is None else said)
    )
    return Instance(requests, metric=Line(), prediction=Prediction(predicted, last_arrival))


def transformed(day, scale=1.0, shift=0.0):
    def moved(requests):
        return tuple(
            Request(
                r.time * scale, *[tuple(x * scale + shift for x in p) for p in r.stops], id=r.id
            )
            for r in requests
        )

    said = Prediction(moved(day.prediction.requests), day.prediction.last_arrival * scale)
    return Instance(moved(day.requests), (shift, shift), prediction=said)


@pytest.mark.parametrize(
    ("spec", "day", "makespan"),
    [
        # A near release is ignored until the tour is over, and a far one turns the server.
        ("pah", on_line([(0, 2), (1, -0.5)]), 5),
        ("pah", on_line([(0, 2), (1, -1.5)]), 9),
        ("redesign", on_line([(0, 2), (1, -0.5)]), 7),
        ("replan", on_line([(0, 2), (1, -1.5)]), 7),
        ("ignore", on_line([(0, 2), (1, 3)]), 4 + 6),
        ("ignore", on_line([(0, 2), (1, 1.5)]), 4),
        ("nearest", on_line([(0, 1), (0, -1.5), (0, 5)]), 1 + 2.5 + 6.5 + 5),
        ("smartstart", on_line([(0, 1)]), 2 + 2),
        ("smartstart", on_line([(0, 1), (1, -1)]), 4 + 4),
        ("smartstart:theta=3", on_line([(0, 1)]), 1 + 2),
        # The gadget turns at 1.5, is home at 3, and does not fire again.
        ("lar-last", on_line([(0, 2)], last_arrival=3), 3 + 4),
        ("lar-nid:lam=0.5", on_line([(0, 2)]), 2 + 4),
        ("lar-nid:lam=0.05", on_line([(1, 1)]), 1 + 2),
        ("lar-trust", on_line([(3, 1)], [(9, -1)]), 3 + 2 + 1),
        ("lar-id", on_line([(0.5, 1)], [(0, -4)]), 1 + 2),
        ("redesign", on_line([(0, 1, 1), (0, 2, -1)]), 6),
        ("delay-trust:alpha=0.5", on_line([(0, 2)]), 2 + 4),
        ("delay-trust:alpha=0", on_line([(0, 2)]), 4),
        # SmartStart sleeps at α len(T^), has a tour that is too long, or has time for it.
        ("smart-trust:alpha=0.5", on_line([(0, 2)]), 2 + 4),
        ("smart-trust:alpha=1.5", on_line([(0, 2)]), 4 + 4),
        ("smart-trust:alpha=1.5", on_line([(0, 2)], [(0, 2), (10, 2)]), 4 + 4),
        # A phantom is awaited for the grace, which is a tenth of the predicted 4.
        ("predict-replan:grace=0.1", on_line([(2.3, 1.9)], [(2, 2)]), 2.3 + 2),
        ("predict-replan:grace=0.1", on_line([(5, -1)], [(2, 2)]), 5 + 2),
        ("predict-replan:grace=0.1", on_line([(3, -1)], [(2, 2)]), 3 + 2.4 + 1),
    ],
)
def test_makespans_worked_out_by_hand(spec, day, makespan):
    assert play(make_agent(spec), day).makespan == pytest.approx(makespan)


@pytest.mark.parametrize("name", BASELINES)
def test_units_and_place_do_not_matter(cases, name):
    agent = make_agent(name)
    for day in load_instances(cases / ("rides.jsonl" if "ladar" in name else "visits.jsonl"))[:12]:
        # Powers of two are exact, so ties between mirrored tours break the same way.
        for scale in (2.0**-20, 2.0**30):
            scaled = play(agent, transformed(day, scale)).makespan
            assert scaled == pytest.approx(scale * play(agent, day).makespan, rel=1e-9)
        assert math.isfinite(play(agent, transformed(day, shift=1e9)).makespan)


@pytest.mark.parametrize("name", [*BASELINES, "pah:shield=2.5"])
def test_an_agent_forgets_each_day_and_can_be_pickled_after_it(cases, name):
    first, second = load_instances(cases / "visits.jsonl")[1:3]
    agent = make_agent(name)
    play(agent, first)
    fresh = play(make_agent(name), second).trace.path
    assert play(pickle.loads(pickle.dumps(agent)), second).trace.path == fresh
    assert play(agent, second).trace.path == fresh
    assert play(agent, on_line([])).makespan == 0


@pytest.mark.parametrize(
    "spec",
    ["pah", "lar-nid", "lar-trust", "lar-id", "lar-last", "redesign:tours=christofides",
     "nearest:shield=4,tours=christofides"],
)  # fmt: skip
def test_an_agent_with_no_meaning_for_rides_says_so(spec):
    with pytest.raises(NoRidesError, match="no meaning for rides; use"):
        play(make_agent(spec), on_line([(1, 1, 2)]))


@pytest.mark.parametrize(
    "spec",
    ["lar-nid:lam=0", "lar-nid:lam=1.01", "ladar-nid:lam=nan", "smartstart:theta=1",
     "smartstart:theta=inf", "delay-trust:alpha=-1", "smart-trust:alpha=nan", "pah:tours=best",
     "predict-replan:grace=-1", "predict-replan:min_chance=2"],
)  # fmt: skip
def test_a_bad_option_is_named(spec):
    with pytest.raises(InputError, match=spec.split(":")[1].split("=")[0]):
        make_agent(spec)


def test_an_identity_prediction_must_fit_the_day():
    with pytest.raises(InputError, match="one request for each real one"):
        play(make_agent("lar-id"), on_line([(0, 1)], []))
    with pytest.raises(InputError, match="ride is predicted as a visit"):
        play(make_agent("ladar-trust"), on_line([(0, 1, 2)], [(0, 1)]))


@pytest.mark.parametrize("spec", ["ladar-trust", "ladar-id"])
def test_a_visit_that_is_predicted_as_a_ride_ends_where_it_starts(spec):
    visit, ride = (
        play(make_agent(spec), on_line([real], [(3, 1, 1.5)])) for real in ((3, 1), (3, 1, 1))
    )
    assert visit.makespan == ride.makespan == {"ladar-trust": 5, "ladar-id": 4}[spec]
    assert visit.guarantee == ride.guarantee
    assert visit.guarantee.makespan(4) == 6


@pytest.mark.parametrize(
    ("spec", "bound"),
    [("pah", 3), ("redesign", 3), ("smartstart", 3), ("replan", None), ("ignore", None),
     ("lar-nid", None)],
)  # fmt: skip
def test_the_bound_follows_the_tours_that_were_really_used(monkeypatch, spec, bound):
    from agents import server

    def guarantee(factor, day):
        def rough(*arguments):
            route = shortest_tour(*arguments)
            return Route(route.stops, route.duration, route.duration / factor, False, factor)

        monkeypatch.setattr(server, "shortest_tour", rough)
        stated = play(make_agent(spec), day).guarantee
        return stated and stated.makespan(1)

    shortest_tour = server.shortest_tour
    assert guarantee(1.2, on_line([(0, 1)])) == bound
    assert guarantee(1.6, on_line([(0, 1)])) is None
    if spec == "redesign":
        assert guarantee(1.2, on_line([(0, 1, 2)])) is None


def test_replan_claims_less_if_its_last_tour_began_beyond_half_the_optimum():
    path = Graph(range(3), [(0, 1), (1, 2)], [1.0, 5.0])
    day = Instance((Request(0, path.point(1)),), path.point(0), path)
    agent = make_agent("replan")
    assert play(agent, day).guarantee.statement == "2.5 OPT"
    agent.reset(0)
    agent.act(Simulation(day).view()._replace(position=path.point(2)))
    assert agent.guarantee(day, None).statement == "3 OPT"


@pytest.mark.parametrize("deadline", [0.1, 1 / 3, 1.7, 2.9])
def test_the_gadget_is_home_at_its_deadline(deadline):
    simulation = Simulation(Instance((Request(0, (1, 0)), Request(0, (0, 1)))))
    server = Server(simulation.view(), "auto")
    for move in server.be_home_at(deadline, server.follow(server.tour().errands)):
        simulation.step(move)
        server.view = simulation.view()
    assert simulation.position == (0, 0)
    assert simulation.time == pytest.approx(deadline, rel=1e-12)
    assert len(simulation.path) <= 6


@pytest.mark.parametrize(("rides", "tours"), [(False, "christofides"), (True, "exact")])
def test_redesign_stays_within_half_the_optimum_of_home(rides, tours):
    for day in random_days(45, rides):
        path = play(make_agent(f"redesign:tours={tours}"), day).trace.path
        farthest = max(day.metric.distance(point, day.origin) for _, point in path)
        assert farthest <= solve(day).makespan / 2 * (1 + 1e-9)


@pytest.mark.parametrize(
    ("online", "rides", "ratio"), [(plan_at_home, False, 2), (redesign, True, 2.5)]
)
@pytest.mark.parametrize("share", [0.5, 1.0])
def test_a_late_start_keeps_the_ratio(online, rides, ratio, share):
    class Late(Routine):
        def moves(self, server):
            yield from server.wait_at(server.view.origin, start)
            yield from online(server)

    for day in random_days(45, rides):
        start = share * last_release(day.requests)
        assert play(Late(), day).makespan <= ratio * solve(day).makespan * (1 + 1e-9)
