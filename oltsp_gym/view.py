"""What an agent sees, and what it answers."""

from typing import NamedTuple

from oltsp_gym.metrics import Metric, Point
from oltsp_gym.prediction import Prediction
from oltsp_gym.request import Request


class Move(NamedTuple):
    """Head for `target`. The move ends on arrival, at `deadline` or at the next release.

    A move to where the server stands is a wait. `deadline` is a time on the day's clock.
    """

    target: Point
    deadline: float | None = None


class View(NamedTuple):
    """A snapshot of the past and the present. It holds no link to the simulation."""

    time: float
    position: Point
    origin: Point
    metric: Metric
    context: tuple[float, ...]
    prediction: Prediction | None
    released: tuple[Request, ...]  # in order of release, served ones too
    open: tuple[int, ...]  # indices into `released` of what is unserved, ascending
    carried: frozenset[int]  # those of `open` that are on board
    twins: tuple[int, ...]  # with identity: each released request's index in the prediction

    @property
    def pending(self) -> tuple[Request, ...]:
        """What is left of each open request: a ride on board is a visit to its destination."""
        left = []
        for index in self.open:
            request = self.released[index]
            if index in self.carried:
                request = Request(request.time, request.stops[-1], None, request.id)
            left.append(request)
        return tuple(left)

    @property
    def distance_home(self) -> float:
        return self.metric.distance(self.position, self.origin)
