"""The set policy that MaskablePPO trains, and the agent that plays it."""

from agents.ppo.agent import Ppo
from agents.ppo.network import SetPolicy
from agents.ppo.weights import pretrained_policy

__all__ = ["Ppo", "SetPolicy", "pretrained_policy"]
