"""The offline solver on tests/cases/offline.jsonl, beside plain subset DP in the same run."""

import argparse
import json
import statistics
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oltsp_gym import Instance, load_instances
from oltsp_gym.compiled import kernel
from oltsp_gym.solvers import solve

CASES = Path(__file__).parents[1] / "tests" / "cases"
LARGEST_PLAIN = 20
HEADINGS = [
    "requests",
    "proven",
    "mean certified gap",
    "worst gap",
    "no worse than known",
    "mean makespan / known",
    "geometric mean seconds",
    "most seconds",
    "times as fast as plain DP",
]


@kernel
def plain_dp(distance: NDArray[np.float64], release: NDArray[np.float64]) -> float:
    """Held and Karp's recursion with waits. The origin is the last row of `distance`."""
    count = len(release)
    earliest = np.empty((1 << count, count))
    members = np.empty(count, np.int64)
    for served in range(1, 1 << count):
        size = 0
        for node in range(count):
            members[size] = node
            size += served >> node & 1
        for last in members[:size]:
            rest = served ^ 1 << last
            arrival = np.inf if rest else distance[count, last]
            for before in members[:size]:
                if before != last:
                    arrival = min(arrival, earliest[rest, before] + distance[last, before])
            earliest[served, last] = max(arrival, release[last])
    return (earliest[-1] + distance[count, :count]).min()


def plain_seconds(day: Instance, expected: float) -> float:
    distance = day.metric.matrix([*(request.at for request in day.requests), day.origin])
    release = np.array([request.time for request in day.requests])
    plain_dp(distance, release[:1])
    began = time.perf_counter()
    makespan = plain_dp(distance, release)
    seconds = time.perf_counter() - began
    if abs(makespan - expected) > 1e-9 * expected:
        raise RuntimeError(f"{day.name}: plain DP gives {makespan}, and the solver {expected}")
    return seconds


def row(days: list[Instance], known: dict[str, float], time_limit: float) -> list[str]:
    solved = [(day, solve(day, time_limit)) for day in days]
    gaps = [s.makespan / s.lower_bound - 1 for _, s in solved]
    ratios = [s.makespan / known[day.name] for day, s in solved]
    seconds = [s.seconds for _, s in solved]
    speed = "-"
    if len(days[0].requests) <= LARGEST_PLAIN:
        gains = [plain_seconds(day, s.makespan) / s.seconds for day, s in solved]
        speed = f"{statistics.geometric_mean(gains):.1f}"
    return [
        str(len(days[0].requests)),
        f"{sum(s.optimal for _, s in solved)} of {len(days)}",
        f"{statistics.mean(gaps):.2%}",
        f"{max(gaps):.2%}",
        f"{sum(ratio <= 1 + 1e-9 for ratio in ratios)} of {len(days)}",
        f"{statistics.mean(ratios):.4f}",
        f"{statistics.geometric_mean(seconds):.3g}",
        f"{max(seconds):.3g}",
        speed,
    ]


def main() -> None:
    sizes = [15, 20, 30, 50, 100]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, choices=sizes, default=sizes)
    parser.add_argument("--time-limit", type=float, default=10.0)
    options = parser.parse_args()

    days = load_instances(CASES / "offline.jsonl")
    answers = map(json.loads, (CASES / "offline.expected.jsonl").read_text().splitlines())
    known = {entry["name"]: entry.get("optimum") or entry["best_known"] for entry in answers}
    print("|", " | ".join(HEADINGS), "|\n|" + " --- |" * len(HEADINGS))
    for size in options.sizes:
        chosen = [day for day in days if len(day.requests) == size]
        print("|", " | ".join(row(chosen, known, options.time_limit)), "|", flush=True)


if __name__ == "__main__":
    main()
