"""The spaces that a server moves in."""

from oltsp_gym.metrics.base import Metric, Point
from oltsp_gym.metrics.flat import Line, Plane
from oltsp_gym.metrics.graph import Graph

__all__ = ["Graph", "Line", "Metric", "Plane", "Point"]
