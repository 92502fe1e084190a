"""The agent that plans against a learned forecast."""

from agents.planner.agent import Planner

__all__ = ["Planner"]
