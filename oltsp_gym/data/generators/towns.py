"""Who lives where, and when they call. Times are shares of the day's span."""

import numpy as np

from oltsp_gym.data.generators.sources import ANYWHERE, SOURCE, WEEKDAYS

_RUSH_HOURS = np.array([0.22, 0.68])
_WALK_IN_SHARE = 0.25
_WALK_IN_CHANCE = 0.2
_USUAL_CHANCE = 0.6  # of a regular, over all weekdays and weathers
_MEAN_RAIN = 1 / 3


def town(requests: int, rng: np.random.Generator) -> np.recarray:
    """Regulars with weekly habits, and walk-ins who gather at hot spots in the rush hours."""
    regulars = _regulars(max(1, round(requests * (1 - _WALK_IN_SHARE) / _USUAL_CHANCE)), rng)
    usual = np.clip(regulars.chance + _MEAN_RAIN * regulars.rain_chance[:, None], 0, 1)
    walk_ins = _walk_ins(max(requests - usual.mean(axis=1).sum(), 0.1 * requests), rng)
    return np.concatenate([regulars, walk_ins]).view(np.recarray)


def uniform(requests: int, rng: np.random.Generator) -> np.recarray:
    """Requests anywhere, at any time."""
    sources = _strangers(requests, rng)
    sources.spread = sources.to_spread = sources.time_spread = ANYWHERE
    return sources


def clustered(requests: int, rng: np.random.Generator) -> np.recarray:
    """Four clusters, each with its own busy time. Rides go from one cluster to another."""
    sources = _strangers(requests, rng)
    centres = _scattered(4, rng) * 0.9
    cluster = np.arange(requests) % len(centres)
    other = (cluster + rng.integers(1, len(centres), requests)) % len(centres)
    sources.x, sources.y = centres[cluster].T
    sources.to_x, sources.to_y = centres[other].T
    sources.spread = sources.to_spread = 0.12
    busy = rng.permutation(np.linspace(0.2, 0.8, len(centres)))
    sources.time = (busy[cluster] + rng.uniform(-0.1, 0.1, requests))[:, None]
    sources.time_spread = 0.08
    sources.foreseen = True
    return sources


def _regulars(count: int, rng: np.random.Generator) -> np.recarray:
    sources = _strangers(count, rng)
    sources.customer = np.arange(count)
    sources.foreseen = True
    sources.x, sources.y = _scattered(count, rng).T
    sources.to_x, sources.to_y = _scattered(count, rng).T
    comes = rng.random((count, WEEKDAYS)) < np.array([0.7] * 5 + [0.5] * 2)
    sources.chance = np.where(comes, rng.uniform(0.8, 0.97, (count, 1)), 0.06)
    sources.rain_chance = rng.choice([-0.45, 0.0, 0.0, 0.35], count)
    # Half of them call around a rush hour, and the others throughout the day.
    steady = (rng.permutation(count) + 0.5) / count * 0.9
    rushed = rng.choice(_RUSH_HOURS, count) + rng.normal(0, 0.05, count)
    usual = np.where(rng.random(count) < 0.5, rushed, steady)
    weekend_delay = np.outer(rng.uniform(0, 0.12, count), [0] * 5 + [1] * 2)
    sources.time = usual[:, None] + weekend_delay
    sources.rain_delay = rng.uniform(-0.03, 0.1, count)
    sources.time_spread = rng.uniform(0.015, 0.05, count)
    return sources


def _walk_ins(expected: float, rng: np.random.Generator) -> np.recarray:
    count = int(np.ceil(expected / _WALK_IN_CHANCE))
    sources = _strangers(count, rng)
    # More on Fridays and Saturdays, and more in the rain.
    sources.chance = expected / count * np.array([0.7, 0.7, 0.75, 0.8, 1.1, 1.2, 0.7])
    sources.rain_chance = expected / count * 0.45
    hot_spots = _scattered(3, rng) * 0.8
    spot = np.arange(count) % len(hot_spots)
    sources.x, sources.y = hot_spots[spot].T
    sources.spread = 0.12
    sources.to_spread = ANYWHERE
    sources.time = _RUSH_HOURS[spot % len(_RUSH_HOURS), None]
    sources.time_spread = np.where(spot < len(_RUSH_HOURS), 0.07, ANYWHERE)
    return sources


def _strangers(count: int, rng: np.random.Generator) -> np.recarray:
    sources = np.zeros(count, dtype=SOURCE).view(np.recarray)
    sources.chance = 1.0
    sources.customer = -1
    sources.drift_phase = rng.uniform(0, 2 * np.pi, count)
    return sources


def _scattered(count: int, rng: np.random.Generator) -> np.ndarray:
    """A Latin hypercube in [-1, 1]², so that a small town still fills its square."""
    cells = np.column_stack([rng.permutation(count), rng.permutation(count)])
    return (cells + rng.random((count, 2))) / count * 2 - 1
