"""Each agent's runs as one row: means, bootstrap intervals and counts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from oltsp_lab.bench.lineup import BASELINE
from oltsp_lab.bench.records import Day, Run, Span

RESAMPLES = 10_000
_INTERVENTIONS = "shield_interventions"
_DRAWS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Row:
    """An agent that failed on any day has no ratios: its other days are not a fair sample."""

    information: str
    failures: int
    guarantees: dict[str, int]  # each statement, and the days on which its conditions held
    violations: int
    unsettled: int  # days on which only the unknown optimum could tell
    shield_days: int | None = None
    interventions: int | None = None
    seconds: float | None = None
    mean: Span | None = None
    interval: Span | None = None
    difference: Span | None = None  # from the baseline, day by day
    difference_interval: Span | None = None
    worst: Span | None = None


def summarise(
    days: Sequence[Day], runs: Mapping[str, Sequence[Run]], information: Mapping[str, str]
) -> dict[str, Row]:
    """Rows from the best mean ratio to the worst."""
    rows = {name: _counts(days, played, information[name]) for name, played in runs.items()}
    makespans = {
        name: [run.makespan or 0.0 for run in played]
        for name, played in runs.items()
        if not rows[name].failures
    }
    ratios = {name: np.array(list(map(Day.ratio, days, m))) for name, m in makespans.items()}
    differences = {
        name: np.array(list(map(_difference, days, m, makespans[BASELINE])))
        for name, m in makespans.items()
        if BASELINE in makespans and name != BASELINE
    }
    intervals, difference_intervals = _bootstrap(ratios), _bootstrap(differences)
    for name, ratio in ratios.items():
        rows[name] = replace(
            rows[name],
            seconds=float(np.mean([run.seconds for run in runs[name]])),
            mean=_mean(ratio),
            interval=intervals.get(name),
            difference=_mean(differences[name]) if name in differences else None,
            difference_interval=difference_intervals.get(name),
            worst=Span(*ratio.max(axis=0).tolist()),
        )
    return dict(sorted(rows.items(), key=lambda item: sum(item[1].mean or (np.inf,))))


def _counts(days: Sequence[Day], runs: Sequence[Run], information: str) -> Row:
    verdicts = Counter(map(Run.violated, runs, days))
    steps = [run.statistics[_INTERVENTIONS] for run in runs if _INTERVENTIONS in run.statistics]
    return Row(
        information,
        failures=sum(run.failure is not None for run in runs),
        guarantees=dict(Counter(r.guarantee.statement for r in runs if r.guarantee).most_common()),
        violations=verdicts[True],
        unsettled=verdicts[None],
        shield_days=sum(count > 0 for count in steps) if steps else None,
        interventions=round(sum(steps)) if steps else None,
    )


def _difference(day: Day, makespan: float, baseline: float) -> list[float]:
    """Both ratios share one optimum, so this is narrower than one interval less the other."""
    optima = day.optimum_given(min(makespan, baseline))
    return sorted((makespan - baseline) / optimum if optimum else 0.0 for optimum in optima)


def _mean(ends: NDArray[np.float64]) -> Span:
    return Span(*ends.mean(axis=0).tolist())


def _bootstrap(series: Mapping[str, NDArray[np.float64]]) -> dict[str, Span]:
    """95% percentile intervals for the mean of each (days, 2) array of low and high ends.

    Every series sees the same resampled days. A single day has no interval.
    """
    count = len(next(iter(series.values()), ()))
    if count < 2:
        return {}
    rng = np.random.default_rng(0)
    columns = np.hstack(list(series.values()))
    size = max(1, _DRAWS_AT_ONCE // count)
    means = []
    for start in range(0, RESAMPLES, size):
        rows = min(size, RESAMPLES - start)
        drawn = rng.integers(count, size=(rows, count)) + count * np.arange(rows)[:, None]
        weights = np.bincount(drawn.ravel(), minlength=rows * count).reshape(rows, count)
        means.append(weights / count @ columns)
    low, high = np.quantile(np.vstack(means), [0.025, 0.975], axis=0).tolist()
    return dict(zip(series, map(Span, low[0::2], high[1::2]), strict=True))
