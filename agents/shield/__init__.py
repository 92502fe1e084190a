"""A worst-case bound for any policy. docs/shield.md has the proof."""

from agents.shield.agent import Shield
from agents.shield.wrapper import ShieldWrapper

__all__ = ["Shield", "ShieldWrapper"]
