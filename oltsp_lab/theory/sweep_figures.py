"""The figures of the sweeps."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from oltsp_lab.theory.sweep import ERROR_MEASURES, Row

_COLOURS = ("#0072b2", "#d55e00")
_TITLES = {
    "sequence": "A sequence without identity",
    "identity": "A sequence with identity",
    "last_arrival": "The last arrival time",
}


def errors_figure(rows: Sequence[Row]) -> Figure:
    """For each kind of prediction: every day's ratio, the means, and the proven bound."""
    figure = Figure(figsize=(13, 4.8), layout="constrained")
    for axes, (kind, measure) in zip(figure.subplots(1, 3), ERROR_MEASURES.items(), strict=True):
        agents = dict.fromkeys(row["agent"] for row in rows if row["kind"] == kind)
        for order, agent in enumerate(agents):
            _draw_agent(axes, [row for row in rows if row["agent"] == agent], order)
        axes.set(title=_TITLES[kind], xlabel=measure, ylabel="makespan / OPT")
        axes.set_ylim(bottom=0.9)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)
    return figure


def _draw_agent(axes: Axes, rows: Sequence[Row], order: int) -> None:
    agent, colour = rows[0]["agent"], _COLOURS[order]
    errors, ratios = _columns(rows, "error", "ratio")
    axes.scatter(errors, ratios, s=6, color=colour, alpha=0.25, linewidths=0)
    by_noise = groupby(sorted(rows, key=itemgetter("noise")), key=itemgetter("noise"))
    means = np.array(
        [_columns(list(group), "error", "ratio").mean(axis=1) for _, group in by_noise]
    )
    axes.plot(*means.T, "o-", color=colour, markersize=4, label=f"{agent}, mean")
    if bounded := sorted((row for row in rows if row["bound"]), key=itemgetter("error")):
        dashes = (4, 4) if order else (8, 2)
        axes.plot(
            *_columns(bounded, "error", "bound"),
            color=colour,
            dashes=dashes,
            label=f"{agent}, bound",
        )


def lambda_figure(rows: Sequence[Row]) -> Figure:
    """Consistency against robustness: as proven, as the adversary finds them, and on average."""
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.subplots()
    right, wrong = ([r for r in rows if r["measure"] == m] for m in ("consistency", "robustness"))
    for key, label, style, colour in (
        ("bound", "proven bound", "o--", "black"),
        ("worst_found", "worst found", "s-", _COLOURS[1]),
        ("mean", "mean over the days", ".-", _COLOURS[0]),
    ):
        x, y = _columns(right, key)[0], _columns(wrong, key)[0]
        axes.plot(x, y, style, color=colour, markersize=5, label=label)
    for row, other in zip(right, wrong, strict=True):
        place = row["bound"], other["bound"]
        axes.annotate(f"λ = {row['lam']:g}", place, xytext=(6, 4), textcoords="offset points")
    axes.set(
        title=f"{rows[0]['agent']}: consistency against robustness",
        xlabel="ratio with an exact prediction",
        ylabel="ratio with a wrong prediction",
        yscale="log",
    )
    axes.set_yticks([1, 2, 3, 5, 10, 20, 30])
    axes.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.margins(x=0.12)
    axes.legend(frameon=False)
    return figure


def _columns(rows: Sequence[Row], *keys: str) -> np.ndarray:
    return np.array([[row[key] for row in rows] for key in keys], dtype=float)
