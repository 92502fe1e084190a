"""Routing agents: the paper's algorithms, other baselines, learned ones and the shield."""

from agents.base import Agent, Guarantee
from agents.episode import play
from agents.model import Model
from agents.policy import PolicyAgent
from agents.shield import Shield, ShieldWrapper
from agents.spec import make_agent

__all__ = [
    "Agent",
    "Guarantee",
    "Model",
    "PolicyAgent",
    "Shield",
    "ShieldWrapper",
    "make_agent",
    "play",
]
