"""One model behind every generator: sources that each release at most one request a day."""

import math

import numpy as np
from numpy.typing import NDArray

from oltsp_gym.compiled import kernel
from oltsp_gym.data.generators.streams import Keys, normal_pair, scramble, uniform

WEEKDAYS = 7
CONTEXT_SIZE = WEEKDAYS + 1  # the weekday, one-hot from Monday, then rain between 0 and 1

SOURCE = np.dtype(
    [
        ("chance", "f8", WEEKDAYS),
        ("rain_chance", "f8"),  # added in full rain
        ("time", "f8", WEEKDAYS),  # as a share of the span
        ("rain_delay", "f8"),
        ("time_spread", "f8"),
        ("x", "f8"),
        ("y", "f8"),
        ("spread", "f8"),
        ("to_x", "f8"),
        ("to_y", "f8"),
        ("to_spread", "f8"),
        ("drift_phase", "f8"),
        ("customer", "i8"),  # -1 for a stranger
        ("foreseen", "i8"),  # whether the forecast lists it
    ]
)
# A spread that stands for "anywhere" or "at any time", uniformly.
ANYWHERE = -1.0

_DRIFT_RADIUS = 0.3
_DRIFT_DELAY = 0.1
_LIKELY = 0.25

# The columns of a drawn request.
TIME, X, Y, TO_X, TO_Y, CUSTOMER, CHANCE = range(7)

Floats = NDArray[np.float64]


@kernel
def draw_contexts(contexts: Floats, keys: Keys) -> None:
    for row in range(len(keys)):
        contexts[row, int(uniform(keys[row], 0) * WEEKDAYS)] = 1.0
        contexts[row, WEEKDAYS] = uniform(keys[row], 1) ** 2


@kernel
def draw_days(
    days: Floats,
    counts: NDArray[np.int64],
    sources: np.recarray,
    contexts: Floats,
    keys: Keys,
    drift_angles: Floats,
    span: float,
    rides: bool,
) -> None:
    """Fill `days[row]` with the requests that come, in order of time."""
    for row in range(len(keys)):
        weekday, rain = _weather(contexts, row)
        angle, count = drift_angles[row], 0
        for number in range(len(sources)):
            source, key = sources[number], scramble(keys[row], 2 + number)
            if uniform(key, 0) >= source.chance[weekday] + rain * source.rain_chance:
                continue
            time = source.time[weekday] + rain * source.rain_delay
            dx = dy = 0.0
            if angle != 0:
                phase = source.drift_phase
                dx = _DRIFT_RADIUS * (math.cos(phase + angle) - math.cos(phase))
                dy = _DRIFT_RADIUS * (math.sin(phase + angle) - math.sin(phase))
                time += _DRIFT_DELAY * (math.sin(2 * phase + angle) - math.sin(2 * phase))
            if source.time_spread == ANYWHERE:
                time = uniform(key, 1)
            else:
                time = abs(time + source.time_spread * normal_pair(key, 1)[0])
            x, y = _near(source.x + dx, source.y + dy, source.spread, key, 3)
            to_x = to_y = 0.0
            if rides:
                to_x, to_y = _near(source.to_x - dy, source.to_y + dx, source.to_spread, key, 5)
            _insert(days, row, count, (time * span, x, y, to_x, to_y, float(source.customer), 1.0))
            count += 1
        counts[row] = count


@kernel
def forecast_days(
    days: Floats, counts: NDArray[np.int64], sources: np.recarray, contexts: Floats, span: float
) -> None:
    """Fill `days[row]` with the likely requests at their usual times and places."""
    for row in range(len(contexts)):
        weekday, rain = _weather(contexts, row)
        count = 0
        for number in range(len(sources)):
            source = sources[number]
            chance = min(1.0, source.chance[weekday] + rain * source.rain_chance)
            if chance >= _LIKELY:
                time = abs(source.time[weekday] + rain * source.rain_delay) * span
                places = source.x, source.y, source.to_x, source.to_y
                _insert(days, row, count, (time, *places, float(source.customer), chance))
                count += 1
        counts[row] = count


@kernel
def _weather(contexts: Floats, row: int) -> tuple[int, float]:
    if contexts.shape[1] == 0:
        return 0, 0.0
    weekday = 0
    for day in range(WEEKDAYS):
        if contexts[row, day] > contexts[row, weekday]:
            weekday = day
    return weekday, contexts[row, WEEKDAYS]


@kernel
def _near(x: float, y: float, spread: float, key: np.uint64, counter: int) -> tuple[float, float]:
    if spread == 0:
        return x, y
    if spread == ANYWHERE:
        return 2 * uniform(key, counter) - 1, 2 * uniform(key, counter + 1) - 1
    dx, dy = normal_pair(key, counter)
    return x + spread * dx, y + spread * dy


@kernel
def _insert(days: Floats, row: int, count: int, request: tuple[float, ...]) -> None:
    while count > 0 and days[row, count - 1, TIME] > request[TIME]:
        for column in range(len(request)):
            days[row, count, column] = days[row, count - 1, column]
        count -= 1
    for column in range(len(request)):
        days[row, count, column] = request[column]
