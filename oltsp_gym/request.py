"""A request: one stop, or two ordered stops."""

from collections.abc import Iterable
from typing import NamedTuple

from oltsp_gym.errors import InputError, non_negative
from oltsp_gym.metrics import Metric, Point


class Request(NamedTuple):
    """A visit to `at`, no earlier than `time`. With `to`, a ride from `at` to there."""

    time: float
    at: Point
    to: Point | None = None
    id: str | None = None

    @property
    def stops(self) -> tuple[Point, ...]:
        return (self.at,) if self.to is None else (self.at, self.to)


def checked_requests(requests: Iterable[Request], metric: Metric, what: str) -> tuple[Request, ...]:
    """The requests with float times and the metric's own points."""
    checked = []
    for number, request in enumerate(requests, start=1):
        try:
            if not isinstance(request, Request):
                raise InputError(f"expected Request(time, at), not {request!r}")
            time, at, to, customer = request
            if customer is not None and not isinstance(customer, str):
                raise InputError(f"id must be text, not {customer!r}")
            to = None if to is None else metric.point(to)
            checked.append(Request(non_negative(time, "time"), metric.point(at), to, customer))
        except InputError as error:
            raise InputError(f"{what} {number}: {error}") from None
    return tuple(checked)


def time_order(requests: tuple[Request, ...]) -> list[int]:
    """Indices by release time; equal times keep their order."""
    return sorted(range(len(requests)), key=lambda index: requests[index].time)


def last_release(requests: Iterable[Request]) -> float:
    return max((request.time for request in requests), default=0.0)
