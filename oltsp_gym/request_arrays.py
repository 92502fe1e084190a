"""Many sets of requests as padded arrays, for batched and compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oltsp_gym.metrics import Metric
from oltsp_gym.request import Request


@dataclass(frozen=True)
class RequestArrays:
    """Row `b` holds `counts[b]` requests in order of time, then finite padding.

    Positions are the metric's map coordinates. Among rides, a visit ends where it starts.
    """

    counts: NDArray[np.int64]  # (rows,)
    times: NDArray[np.float64]  # (rows, width)
    at: NDArray[np.float64]  # (rows, width, 2)
    to: NDArray[np.float64] | None  # like `at`; None for visits
    ids: NDArray[np.int64]  # (rows, width): an index into `names`, or -1
    names: tuple[str, ...] = ()
    chances: NDArray[np.float64] | None = None  # (rows, width), for predictions

    def __len__(self) -> int:
        return len(self.counts)

    @classmethod
    def pack(cls, rows: Sequence[Sequence[Request]], metric: Metric) -> "RequestArrays":
        everything = [r for row in rows for r in sorted(row, key=lambda request: request.time)]
        names = tuple(sorted({r.id for r in everything if r.id is not None}))
        number: dict[str | None, int] = {name: index for index, name in enumerate(names)}
        counts = np.array([len(row) for row in rows], dtype=np.int64)
        used = np.arange(max(1, counts.max(initial=0))) < counts[:, None]
        times, ids = np.zeros(used.shape), np.full(used.shape, -1, dtype=np.int64)
        times[used] = [r.time for r in everything]
        ids[used] = [number.get(r.id, -1) for r in everything]

        def positions(stop: int) -> NDArray[np.float64]:
            padded = np.zeros((*used.shape, 2))
            padded[used] = np.reshape(
                [metric.coordinates(r.stops[stop]) for r in everything], (-1, 2)
            )
            return padded

        rides = any(r.to is not None for r in everything)
        return cls(counts, times, positions(0), positions(-1) if rides else None, ids, names)

    def take(self, rows: NDArray[np.int64]) -> "RequestArrays":
        return RequestArrays(
            self.counts[rows],
            self.times[rows],
            self.at[rows],
            None if self.to is None else self.to[rows],
            self.ids[rows],
            self.names,
            None if self.chances is None else self.chances[rows],
        )

    def requests(self, row: int, metric: Metric) -> tuple[Request, ...]:
        count = self.counts[row]
        at = [metric.locate(x, y) for x, y in self.at[row, :count].tolist()]
        to = (
            [None] * count
            if self.to is None
            else [metric.locate(x, y) for x, y in self.to[row, :count].tolist()]
        )
        ids = [None if i < 0 else self.names[i] for i in self.ids[row, :count].tolist()]
        return tuple(map(Request, self.times[row, :count].tolist(), at, to, ids))
