import json

import pytest

from agents.episode import play
from agents.spec import make_agent
from oltsp_gym import load_instances

LAMS = ["nid:lam=0.1", "nid:lam=0.5", "nid:lam=1.0", "trust", "id", "last"]
SPECS = [("visits", spec) for spec in ["pah", "redesign", *(f"lar-{name}" for name in LAMS)]] + [
    ("rides", spec) for spec in ["redesign", *(f"ladar-{name}" for name in LAMS)]
]


@pytest.mark.parametrize(("problem", "spec"), SPECS)
def test_makespan_is_one_that_brute_force_allows(cases, problem, spec):
    answers = map(json.loads, (cases / f"{problem}.expected.jsonl").read_text().splitlines())
    agent, wrong = make_agent(spec), []
    for day, answer in zip(load_instances(cases / f"{problem}.jsonl"), answers, strict=True):
        episode, allowed = play(agent, day), answer["makespans"][spec]
        if min(abs(episode.makespan - makespan) for makespan in allowed) > 1e-6:
            wrong.append((day.name, episode.makespan, allowed))
        assert episode.makespan <= episode.guarantee.makespan(answer["optimum"]) + 1e-6
    assert not wrong
