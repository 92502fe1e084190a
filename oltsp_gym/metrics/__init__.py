"""The spaces that a server moves in."""

from oltsp_gym.metrics.base import Metric, Point
from oltsp_gym.metrics.flat import Line, Plane

__all__ = ["Line", "Metric", "Plane", "Point"]
