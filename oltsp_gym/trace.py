"""The record of a day, for results and pictures."""

from dataclasses import dataclass

from oltsp_gym.instance import Instance
from oltsp_gym.metrics import Point
from oltsp_gym.prediction import Prediction
from oltsp_gym.request import Request
from oltsp_gym.simulation import Simulation


@dataclass(frozen=True)
class Trace:
    """What has happened so far. Request indices refer to `requests`, which is in time order."""

    instance: Instance
    prediction: Prediction | None
    requests: tuple[Request, ...]
    path: tuple[tuple[float, Point], ...]
    picked_up_at: dict[int, float]
    served_at: dict[int, float]

    @classmethod
    def of(cls, simulation: Simulation) -> "Trace":
        return cls(
            simulation.instance,
            simulation.prediction,
            simulation.requests,
            tuple(simulation.path),
            dict(simulation.picked_up_at),
            dict(simulation.served_at),
        )

    @property
    def makespan(self) -> float:
        """The time reached, which is the makespan once the day is over."""
        return self.path[-1][0]

    def polyline(self) -> list[tuple[float, float, float]]:
        """(time, x, y) at the start and at every turn, stop and end of a wait."""
        metric = self.instance.metric
        clock, here = self.path[0]
        line = [(clock, *metric.coordinates(here))]
        for time, point in self.path[1:]:
            for corner in metric.corners(here, point):
                clock, here = clock + metric.distance(here, corner), corner
                line.append((min(clock, time), *metric.coordinates(corner)))
            clock, here = time, point
            line.append((time, *metric.coordinates(point)))
        return line
