"""Time and peak memory of `oltsp import` on a large log and a large street graph.

Targets: a million rows in 30 s and 2 GB; a graph of 100,000 nodes in 2 GB.
Each step runs in a process of its own, start-up included. Needs Linux or macOS.
"""

import argparse
import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CENTRE = (48.0, 11.0)
BLOCK_DEGREES = 0.001
PLAY = """
import sys
from agents.episode import play
from agents.spec import make_agent
from oltsp_gym import load_instances
for day in load_instances(sys.argv[1]):
    play(make_agent("replan"), day)
"""


def write_log(path, rows, days, spread):
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    started = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.random(rows) * days, unit="D")
    log = {"trip_id": np.arange(rows), "customer_id": rng.integers(5000, size=rows)}
    for end, times in (("start", started), ("end", started + pd.Timedelta(minutes=9))):
        log[f"{end}_time"] = np.char.add(np.datetime_as_string(times, unit="ms"), "+00:00")
        log[f"{end}_address"] = "12 Long Street, by the north corner of the old market"
        for axis, centre in zip(("lat", "lon"), CENTRE, strict=True):
            log[f"{end}_{axis}"] = centre + rng.random(rows) * spread
    pd.DataFrame(log).to_csv(path, index=False)


def write_streets(path, side):
    """A grid of two-way streets, written as OSMnx writes them."""
    import networkx as nx
    import numpy as np

    rng = np.random.default_rng(0)
    streets = nx.MultiDiGraph(crs="epsg:4326")
    for row, column in np.ndindex(side, side):
        node = row * side + column
        y, x = CENTRE[0] + row * BLOCK_DEGREES, CENTRE[1] + column * BLOCK_DEGREES
        streets.add_node(node, x=str(x), y=str(y), street_count="4")
        for other, metres in [(node - 1, 75)] * (column > 0) + [(node - side, 111)] * (row > 0):
            tags = {"length": str(metres + 10 * rng.random()), "name": "Long Street"}
            tags |= {"osmid": str(node), "highway": "residential", "oneway": "False"}
            streets.add_edges_from([(node, other, tags), (other, node, tags)])
    nx.write_graphml(streets, path)


def apart(function, *arguments):
    """Keep this process small: a child's peak memory starts from its parent's."""
    process = multiprocessing.Process(target=function, args=arguments)
    process.start()
    process.join()


def measure(name, *arguments, peer=None):
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"{name} failed")
    gigabytes = usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    ratio = f"{seconds / peer:.1f}" if peer else ""
    cpu = usage.ru_utime + usage.ru_stime
    print(f"| {name} | {seconds:.1f} | {cpu:.1f} | {gigabytes:.2f} | {ratio} |", flush=True)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--nodes", type=int, default=100_000)
    sizes = parser.parse_args()
    print(
        "| step | seconds | CPU seconds | peak GB | times the peer above |\n" + "| --- " * 5 + "|"
    )
    with tempfile.TemporaryDirectory() as name:
        log, streets, out = (Path(name) / file for file in ("log.csv", "g.graphml", "days.jsonl"))
        command = ["-m", "oltsp_lab", "import", log, "--out", out, "--overwrite"]
        if sizes.rows:
            apart(write_log, log, sizes.rows, 365, 0.1)
            peer = measure("pandas.read_csv", "-c", f"import pandas; pandas.read_csv({str(log)!r})")
            command += ["--timezone", "Europe/Berlin"]
            measure(f"import {sizes.rows:,} visits", *command, peer=peer)
            measure(f"import {sizes.rows:,} rides", *command, "--rides", peer=peer)
        if sizes.nodes:
            side = math.ceil(math.sqrt(sizes.nodes))
            apart(write_streets, streets, side)
            apart(write_log, log, 400, 10, (side - 1) * BLOCK_DEGREES)
            reading = f"import networkx; networkx.read_graphml({str(streets)!r})"
            peer = measure("networkx.read_graphml", "-c", reading)
            measure(f"import on {side**2:,} nodes", *command, "--graph", streets, peer=peer)
            measure("replan there, 10 days of 40 requests", "-c", PLAY, out)


if __name__ == "__main__":
    main()
