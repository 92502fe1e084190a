"""Between a user's units and the unit-free numbers that the models learn on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oltsp_gym import InputError, Instance, Request
from oltsp_gym.metrics import Metric
from oltsp_gym.request_arrays import RequestArrays

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# The least spread of any density, in a frame's units. Repeated values would make it infinite.
TIME_FLOOR = 0.002
PLACE_FLOOR = 0.01


class Days(NamedTuple):
    """Days in a frame's units. Day `d` has the rows `starts[d]:starts[d + 1]`, in order of time."""

    contexts: Floats
    starts: Ints
    points: Floats  # a row for each request: its time, then the coordinates of its stops
    ids: list[str | None]

    @property
    def day_of(self) -> Ints:
        return np.repeat(np.arange(len(self.contexts)), np.diff(self.starts))


@dataclass(frozen=True)
class Frame:
    """The kind of day that a model was fitted on, and its units."""

    space: str
    rides: bool
    context_size: int
    scale: float
    centre: Floats  # of a request's row of time and coordinates
    units: Floats

    @classmethod
    def of(cls, history: Sequence[Instance]) -> "Frame":
        if not history:
            raise InputError("the history is empty; a predictor needs at least one day")
        first = history[0]
        rides = any(day.has_rides for day in history)
        axes = 1 if first.metric.name == "line" else 2
        stops = 2 if rides else 1
        rows = np.concatenate([_rows(day.requests, day.metric, rides) for day in history])
        if not len(rows):
            rows = _rows([Request(0.0, first.origin)], first.metric, rides)
        places = rows[:, 1:].reshape(-1, axes)
        origin = np.array(first.metric.coordinates(first.origin)[:axes])
        span = _root_mean_square(rows[:, :1])
        scale = float(np.linalg.norm(places - origin, axis=1).mean()) or span or 1.0
        middle = np.median(places, axis=0)
        spread = _root_mean_square(places - middle) or scale
        centre = np.concatenate([[0.0], np.tile(middle, stops)])
        units = np.array([span or scale] + [spread] * (axes * stops))
        frame = cls(first.metric.name, rides, len(first.context), scale, centre, units)
        frame.check(history)
        return frame

    @property
    def floors(self) -> Floats:
        return np.array([TIME_FLOOR] + [PLACE_FLOOR] * (len(self.units) - 1))

    @property
    def stops(self) -> int:
        return 2 if self.rides else 1

    def check(self, days: Sequence[Instance]) -> None:
        """Refuse days of another kind than the history's."""
        for number, day in enumerate(days, start=1):
            try:
                self.check_space(day.metric)
                self.contexts([day.context])
                self._check_rides(day.requests)
            except InputError as error:
                raise InputError(f"day {day.name or number}: {error}") from None
        if self.rides and any(d.requests for d in days) and not any(d.has_rides for d in days):
            raise InputError("the model was fitted on rides, not visits; train one on visits")

    def check_space(self, metric: Metric) -> None:
        if metric.name != self.space:
            raise InputError(
                f"the history is in the space {self.space!r}, not {metric.name!r}; "
                "train on days from the same space"
            )

    def _check_rides(self, requests: Sequence[Request]) -> None:
        if not self.rides and any(request.to is not None for request in requests):
            raise InputError("the model was fitted on visits, not rides; train one on rides")

    def contexts(self, contexts: ArrayLike) -> Floats:
        """`contexts` as a checked table with a row for each day."""
        try:
            table = np.asarray(contexts, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError("contexts must be rows of numbers, all of one length") from None
        if table.shape == (0,):
            return table.reshape(0, self.context_size)
        if table.ndim != 2:
            raise InputError(f"contexts must have a row for each day, not the shape {table.shape}")
        if table.shape[1] != self.context_size:
            raise InputError(
                f"the context has {table.shape[1]} numbers, but the history's has "
                f"{self.context_size}; give every day the same context columns"
            )
        if not np.isfinite(table).all():
            raise InputError("a context must hold finite numbers")
        return table

    def points(self, requests: Sequence[Request], metric: Metric) -> Floats:
        self._check_rides(requests)
        return (_rows(requests, metric, self.rides) - self.centre) / self.units

    def days(self, instances: Sequence[Instance]) -> Days:
        ordered = [sorted(day.requests, key=lambda request: request.time) for day in instances]
        points = [self.points(r, day.metric) for r, day in zip(ordered, instances, strict=True)]
        return Days(
            self.contexts([day.context for day in instances]),
            np.cumsum([0, *map(len, ordered)]),
            np.concatenate([np.zeros((0, len(self.units))), *points]),
            [request.id for requests in ordered for request in requests],
        )

    def arrays(
        self,
        size: int,
        rows: Ints,
        points: Floats,
        ids: Ints,
        names: tuple[str, ...],
        chances: Floats | None = None,
        earliest: float = 0.0,
    ) -> RequestArrays:
        """Deal `points` out to their `rows` of `size` days, in the user's units."""
        order = np.lexsort((points[:, 0], rows))
        counts = np.bincount(rows, minlength=size)
        used = np.arange(max(1, counts.max(initial=0))) < counts[:, None]

        def padded(values: NDArray, fill: float = 0) -> NDArray:
            table = np.full(used.shape + values.shape[1:], fill, dtype=values.dtype)
            table[used] = values[order]
            return table

        raw = points * self.units + self.centre
        axes = (len(self.units) - 1) // self.stops
        stops = np.zeros((len(raw), self.stops, 2))
        stops[:, :, :axes] = raw[:, 1:].reshape(len(raw), self.stops, axes)
        return RequestArrays(
            counts,
            padded(np.maximum(raw[:, 0], earliest)),
            padded(stops[:, 0]),
            padded(stops[:, 1]) if self.rides else None,
            padded(ids, -1),
            names,
            None if chances is None else padded(chances),
        )


def _rows(requests: Sequence[Request], metric: Metric, rides: bool) -> Floats:
    axes = 1 if metric.name == "line" else 2
    place = metric.coordinates
    if rides:
        rows = [(r.time, *place(r.at)[:axes], *place(r.stops[-1])[:axes]) for r in requests]
    else:
        rows = [(r.time, *place(r.at)[:axes]) for r in requests]
    return np.array(rows, dtype=np.float64).reshape(-1, 1 + axes * (2 if rides else 1))


def _root_mean_square(vectors: Floats) -> float:
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


def ranks(counts: Ints) -> Ints:
    """0, 1, ... within each of the runs whose lengths are `counts`."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def validation_size(days: int) -> int:
    """How many of the latest days are held out to make choices on."""
    return days // 5
