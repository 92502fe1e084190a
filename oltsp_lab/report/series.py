"""What the charts show, whichever library draws them."""

from collections import defaultdict
from typing import NamedTuple

from oltsp_lab.bench import Results
from oltsp_lab.bench.records import Span

INK, MUTED, GRID, BOUND = "#1f2933", "#66727f", "#e6e9ed", "#b4432f"
PALETTE = ("#2563a8", "#0f8b7e", "#7b5ea7", "#c27c0e", "#a8476f", "#5f7f2a")
_LONGEST_LABEL = 40

Points = list[tuple[float, float]]


def short(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"


def colours(results: Results) -> dict[str, str]:
    """A colour for each kind of information."""
    kinds = dict.fromkeys(row.information for row in results.summary().values())
    informed = [kind for kind in kinds if kind != "none"]
    chosen = {kind: PALETTE[k % len(PALETTE)] for k, kind in enumerate(informed)}
    return {kind: chosen.get(kind, MUTED) for kind in kinds}


class Estimate(NamedTuple):
    agent: str
    information: str
    value: Span
    interval: Span


def estimates(results: Results) -> dict[str, list[Estimate]]:
    """The leaderboard's panels by axis title."""
    rows = results.summary().items()
    panels = {
        "mean ratio to the optimum": [
            Estimate(name, row.information, row.mean, row.interval or row.mean)
            for name, row in rows
            if row.mean
        ],
        "paired difference from replan": [
            Estimate(
                name, row.information, row.difference, row.difference_interval or row.difference
            )
            for name, row in rows
            if row.difference
        ],
    }
    return {title: panel for title, panel in panels.items() if panel}


def ratio_title(results: Results) -> str:
    proven = all(day.optimal for day in results.days)
    return "ratio to the optimum" if proven else "ratio to the optimum, at most"


class ErrorPanel(NamedTuple):
    agent: str
    measure: str
    points: Points  # (error, ratio)
    bounds: dict[str, Points]  # (error, guaranteed ratio) for each statement


def error_panels(results: Results) -> list[ErrorPanel]:
    """Agents with a prediction and a guarantee, on the days whose optimum is proven."""
    panels = []
    for name in results.summary():
        points: Points = []
        bounds: defaultdict[str, Points] = defaultdict(list)
        for day, run in zip(results.days, results.runs[name], strict=True):
            if day.optimum and run.makespan and run.errors:
                measure, error = _error(run.errors, day.optimum)
                points.append((error, run.makespan / day.optimum))
                if run.guarantee:
                    guaranteed = run.guarantee.makespan(day.optimum) / day.optimum
                    bounds[run.guarantee.statement].append((error, guaranteed))
        if bounds:
            lines = {statement: sorted(line) for statement, line in bounds.items()}
            panels.append(ErrorPanel(name, measure, points, lines))
    return panels


def _error(errors: dict[str, float], optimum: float) -> tuple[str, float]:
    if "last_arrival" in errors:
        return "|e_l| / OPT", errors["last_arrival"] / optimum
    if "position" in errors:
        return "(2 e_t + 4 e_p) / OPT", (2 * errors["time"] + 4 * errors["position"]) / optimum
    return "error in the number of requests", errors["count"]


def learning_phases(results: Results) -> dict[str, Points]:
    """(steps, validation ratio) for each phase of training."""
    phases: defaultdict[str, Points] = defaultdict(list)
    for point in results.learning_curve:
        if point.get("ratio") is not None:
            phases[str(point.get("phase", "training"))].append((point["steps"], point["ratio"]))
    return dict(phases)
