"""Time and memory of agents on large days, beside `nearest`, which solves nothing.

In a rush all requests come so soon that most are open at once. On a steady day they come over
about the length of a tour. Each run has a process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from agents.episode import play
from agents.spec import make_agent
from oltsp_gym import Instance, Prediction, Request

SPANS = {"steady": 1.0, "rush": 0.02}  # of releases, in tours
PEER = "nearest"
HEADINGS = ["requests", "day", "agent", "seconds", f"time / {PEER}'s", "peak MB", "makespan"]


def day_of(count: int, span: float) -> Instance:
    rng = np.random.default_rng(0)
    times = rng.uniform(0, span * 1.5 * count**0.5, count).tolist()
    places = map(tuple, rng.uniform(-1, 1, (count, 2)).tolist())
    return Instance(tuple(map(Request, times, places)), prediction=Prediction(None, max(times)))


def measure(spec: str, count: int, span: float) -> tuple[float, float, float, float]:
    """Seconds, CPU seconds, peak megabytes and the makespan, after a day that loads the kernels."""
    for day in (day_of(70, SPANS["rush"]), day_of(count, span)):
        began, cpu = time.perf_counter(), time.process_time()
        makespan = play(make_agent(spec), day).makespan
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - began, time.process_time() - cpu, megabytes, makespan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=[200, 2000])
    parser.add_argument("--agents", nargs="+", default=["replan", "pah", "lar-last"])
    parser.add_argument("--days", nargs="+", choices=list(SPANS), default=list(SPANS))
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    options = parser.parse_args()

    print("|", " | ".join(HEADINGS), "|\n|" + " --- |" * len(HEADINGS))
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        for count in options.sizes:
            for kind in options.days:
                seconds = {}
                for spec in (PEER, *options.agents):
                    wall, cpu, peak, makespan = pool.submit(
                        measure, spec, count, SPANS[kind]
                    ).result()
                    seconds[spec] = cpu if options.cpu_time else wall
                    print(
                        f"| {count} | {kind} | {spec} | {seconds[spec]:.2f} "
                        f"| {seconds[spec] / seconds[PEER]:.1f} | {peak:.0f} | {makespan:.2f} |",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
