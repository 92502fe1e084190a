"""The algorithms of "Online TSP with Predictions" (Hu, Wei, Li, Chung and Liao)."""

from agents.paper.last_arrival import LadarLast, LarLast
from agents.paper.online import PlanAtHome, Redesign
from agents.paper.with_identity import LadarId, LadarTrust, LarId, LarTrust
from agents.paper.without_identity import LadarNid, LarNid

__all__ = [
    "LadarId",
    "LadarLast",
    "LadarNid",
    "LadarTrust",
    "LarId",
    "LarLast",
    "LarNid",
    "LarTrust",
    "PlanAtHome",
    "Redesign",
]
