"""Waypoint actions can express every move of every baseline."""

from dataclasses import replace

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from agents.episode import play
from agents.spec import AGENTS, make_agent
from oltsp_gym import Instance, Request, load_instances
from oltsp_gym.data.generators import generate_days
from oltsp_gym.metrics import Graph
from oltsp_gym.noise import Noise

BASELINES = [name for name in AGENTS if name not in ("planner", "ppo")]
FOR_VISITS = [name for name in BASELINES if not name.startswith("ladar")]
FOR_RIDES = [name for name in BASELINES if not name.startswith(("lar", "pah"))]


def days_of_every_metric(cases, rides):
    rng = np.random.default_rng(0)
    graph = Graph.from_networkx(nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4)))

    def stops():
        return (graph.point(int(node)) for node in rng.integers(12, size=1 + rides))

    on_graph = [Request(rng.uniform(0, 9), *stops()) for _ in range(4)]
    made = [
        Instance(on_graph, graph.point(5), graph),
        *generate_days(1, rides=rides, requests=6),
        *generate_days(1, rides=rides, requests=6, space="line"),
    ]
    return [
        *load_instances(cases / ("rides.jsonl" if rides else "visits.jsonl"))[::8],
        *(replace(day, prediction=Noise(0.3, 0.3).predict(day, rng)) for day in made),
    ]


@pytest.mark.parametrize(
    ("spec", "rides"),
    [(spec, False) for spec in [*FOR_VISITS, "random:shield=2.5"]]
    + [(spec, True) for spec in FOR_RIDES],
)
def test_a_baseline_gets_exactly_its_benchmark_makespan(cases, spec, rides):
    agent = make_agent(spec)
    for day in days_of_every_metric(cases, rides):
        expected = play(agent, day, seed=1).makespan
        env = gym.make(
            "OLDARP-v0" if rides else "OLTSP-v0",
            instances=[day],
            actions="waypoint",
            predictor=agent.needs and "file",
            kind=agent.needs,
        )
        env.reset()
        agent.reset(1)
        terminated, total = False, 0.0
        while not terminated:
            action = env.unwrapped.encode(agent.act(env.unwrapped.view()))
            _, reward, terminated, truncated, info = env.step(action)
            assert action in env.action_space and not truncated
            total += reward
        assert info["makespan"] == expected
        assert total == pytest.approx(-expected, rel=1e-12)
