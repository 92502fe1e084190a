"""How much faster `benchmark` is on several cores than on one. Start-up is included."""

import argparse
import time

from joblib import cpu_count

from oltsp_gym.data.generators import generate_days
from oltsp_lab.bench import benchmark


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=3000)
    parser.add_argument("--workers", type=int, default=cpu_count())
    parser.add_argument("--model", help="a folder made by `oltsp train`, to add the learned agents")
    options = parser.parse_args()
    days = generate_days(options.days)
    benchmark(days[:5], model=options.model, workers=1, quiet=True)  # compiles

    seconds, ratios = {}, {}
    for workers in sorted({1, options.workers}):
        start = time.perf_counter()
        results = benchmark(days, model=options.model, workers=workers, quiet=True)
        seconds[workers], ratios[workers] = time.perf_counter() - start, results.ratios()
        print(
            f"{len(results.runs)} agents, {len(days):,} days, {workers} worker(s): "
            f"{seconds[workers]:.1f} s, speed-up {seconds[1] / seconds[workers]:.2f}"
        )
    if ratios[1] != ratios[options.workers]:
        raise SystemExit("the results depend on the number of workers")
    print("the results are identical")


if __name__ == "__main__":
    main()
