"""Resampling of past days: the simple counterpart of the forecaster."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gammaln, softmax

from oltsp_gym import Instance, Request
from oltsp_gym.metrics import Metric
from oltsp_gym.request_arrays import RequestArrays
from predictors.frame import PLACE_FLOOR, TIME_FLOOR, Days, Floats, Frame, ranks, validation_size
from predictors.simple import context_distances

MOST_REQUESTS = 30_000  # older days are left out beyond it
MOST_TUNING_REQUESTS = 600
MOST_PAIRS = 2_000_000  # of a request and a past one, worked on at once


class Smoothing(NamedTuple):
    """Bandwidths, in a frame's units."""

    place: float = 0.16
    time: float = 0.128
    context: float = 1.0
    memory: float = 4.0  # a day's weight falls by e over this share of the history
    count: float = 1.0
    surprise: float = 0.01  # the weight of a wide density for what is unlike any past day


_LEAST = Smoothing(PLACE_FLOOR, TIME_FLOOR, 0.05, 0.01, 0.1, 1e-5)
_MOST = Smoothing(2.0, 2.0, 64.0, 64.0, 256.0, 0.5)


class Resampler:
    """Draws past days, favouring those that are recent and have a similar context."""

    def __init__(self, history: Sequence[Instance], frame: Frame, smoothing: Smoothing) -> None:
        self.frame, self.smoothing = frame, smoothing
        self._past = past = frame.days(history)
        self._names = tuple(sorted({name for name in past.ids if name is not None}))
        self._number: dict[str | None, int] = {n: i for i, n in enumerate(self._names)}
        self._ids = np.array([self._number.get(name, -1) for name in past.ids], dtype=np.int64)

    @classmethod
    def fit(cls, history: Sequence[Instance]) -> "Resampler":
        """Tune every bandwidth for the likelihood of the latest days, given the earlier ones."""
        frame, smoothing = Frame.of(history), Smoothing()
        sizes = np.cumsum([len(day.requests) for day in reversed(history)])
        history = history[-max(1, int(np.searchsorted(sizes, MOST_REQUESTS))) :]
        if size := validation_size(len(history)):
            later = history[-size :: sizes[size - 1] // MOST_TUNING_REQUESTS + 1]
            smoothing = _tune(frame.days(history[:-size]), frame.days(later))
        return cls(history, frame, smoothing)

    def sample(
        self,
        context: Sequence[float],
        released: Sequence[Request],
        now: float,
        count: int,
        rng: np.random.Generator,
        metric: Metric | None = None,
    ) -> RequestArrays:
        """What followed `now` on `count` past days, less the visits that have been made today."""
        past = self._past
        weights = _weights(past, self.frame.contexts([context]), self.smoothing)[0]
        days = rng.choice(len(weights), count, p=weights)
        sizes = np.diff(past.starts)[days]
        rows = np.repeat(np.arange(count), sizes)
        picks = np.repeat(past.starts[days], sizes) + ranks(sizes)
        keep = past.points[picks, 0] > now / self.frame.units[0]
        for name in {request.id for request in released} & self._number.keys():
            own = np.flatnonzero(self._ids[picks] == self._number[name])
            made = sum(request.id == name for request in released)
            keep[own] &= ranks(np.bincount(rows[own])) >= made
        picks = picks[keep]
        return self.frame.arrays(
            count, rows[keep], past.points[picks], self._ids[picks], self._names
        )

    def log_likelihood(self, days: Sequence[Instance]) -> Floats:
        """The log density of each day's set of times and places, whatever their ids."""
        self.frame.check(days)
        table = self.frame.days(days)
        unit_free = _log_likelihood(self._past, table, self.smoothing)
        return unit_free - np.diff(table.starts) * np.log(self.frame.units).sum()


def _tune(past: Days, later: Days) -> Smoothing:
    """Double or halve one bandwidth at a time while that helps, then take finer steps."""
    best = Smoothing()
    best_score = _log_likelihood(past, later, best).mean()
    for stride in (2.0, 2**0.5):
        for name, least, most in zip(Smoothing._fields, _LEAST, _MOST, strict=True):
            for factor in (1 / stride, stride):
                start = best
                while True:
                    value = min(max(getattr(best, name) * factor, least), most)
                    trial = best._replace(**{name: value})
                    score = _log_likelihood(past, later, trial).mean()
                    if score <= best_score + 1e-3:
                        break
                    best, best_score = trial, score
                if best is not start:
                    break
    return best


def _weights(past: Days, contexts: Floats, smoothing: Smoothing) -> Floats:
    age = np.linspace(1, 0, len(past.contexts))
    unlike = context_distances(past.contexts, contexts) / (2 * smoothing.context**2)
    return softmax(-unlike - age / smoothing.memory, axis=1)


def _log_likelihood(past: Days, days: Days, smoothing: Smoothing) -> Floats:
    """A smoothed past count, and that many requests from a kernel density of past requests."""
    weights, counts = _weights(past, days.contexts, smoothing), np.diff(days.starts)
    past_counts, surprise = np.diff(past.starts), smoothing.surprise
    seen, which = np.unique(past_counts, return_inverse=True)
    possible = np.arange(max(seen[-1], counts.max(initial=0)) + 8 * smoothing.count + 1)
    near = softmax(-0.5 * ((possible[:, None] - seen) / smoothing.count) ** 2, axis=0)
    ending = 1 / (2 + past_counts.mean())
    of_count = np.logaddexp(
        np.log((1 - surprise) * (near[counts][:, which] * weights).sum(axis=1) + 1e-300),
        np.log(surprise * ending) + counts * np.log1p(-ending),
    )
    # Cauchy's density, folded at time 0, leaves room for any outlier.
    of_point = np.log(2.0) - np.log(np.pi * (1 + days.points**2)).sum(axis=1)
    if len(past.points):
        shares = (weights + 1e-30) / ((weights + 1e-30) @ past_counts)[:, None]
        density = _kernel_density(past, days, shares, smoothing) + 1e-300
        of_point = np.logaddexp(np.log((1 - surprise) * density), np.log(surprise) + of_point)
    return of_count + gammaln(counts + 1) + np.bincount(days.day_of, of_point, len(counts))


def _kernel_density(past: Days, days: Days, shares: Floats, smoothing: Smoothing) -> Floats:
    widths = np.array([smoothing.time] + [smoothing.place] * (past.points.shape[1] - 1))
    old, new, old_day = past.points / widths, days.points / widths, past.day_of
    # What a kernel would put before time 0 is reflected.
    early = old[:, 0] < 6
    old = np.vstack([old, old[early] * np.append(-1, np.ones(len(widths) - 1))])
    old_day, new_day = np.append(old_day, old_day[early]), days.day_of
    density, block = np.zeros(len(new)), max(1, MOST_PAIRS // len(old))
    for start in range(0, len(new), block):
        squares = cdist(new[start : start + block], old, "sqeuclidean")
        rows, columns = np.nonzero(squares < 36)
        terms = (
            np.exp(-squares[rows, columns] / 2) * shares[new_day[start + rows], old_day[columns]]
        )
        density[start : start + block] = np.bincount(rows, terms, len(squares))
    return density / (np.sqrt(2 * np.pi) * widths).prod()
