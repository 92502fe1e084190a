"""One day of requests."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from oltsp_gym.errors import InputError, finite
from oltsp_gym.metrics import Metric, Plane, Point
from oltsp_gym.prediction import Prediction
from oltsp_gym.request import Request, checked_requests

MAX_REQUESTS = 10_000


@dataclass(frozen=True)
class Instance:
    """A day. `requests` keep the order they were given in, which need not be that of time.

    `origin` defaults to the point nearest (0, 0). `context` is what is known before the day
    starts. `meta` holds notes such as units or a map projection; no agent sees it.
    """

    requests: tuple[Request, ...]
    origin: Point = ()
    metric: Metric = field(default_factory=Plane)
    name: str = ""
    context: tuple[float, ...] = ()
    prediction: Prediction | None = None
    meta: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        metric = self.metric
        requests = checked_requests(self.requests, metric, "request")
        if len(requests) > MAX_REQUESTS:
            raise InputError(
                f"a day may have {MAX_REQUESTS:,} requests, and this one has {len(requests):,}; "
                "use a shorter window"
            )
        unset = isinstance(self.origin, tuple) and not self.origin
        try:
            origin = metric.locate(0.0, 0.0) if unset else metric.point(self.origin)
        except InputError as error:
            raise InputError(f"origin: {error}") from None
        object.__setattr__(self, "requests", requests)
        object.__setattr__(self, "origin", origin)
        object.__setattr__(self, "context", tuple([finite(c, "context") for c in self.context]))
        if self.prediction is not None:
            object.__setattr__(self, "prediction", self.prediction.checked(metric))

    @property
    def has_rides(self) -> bool:
        return any(request.to is not None for request in self.requests)
