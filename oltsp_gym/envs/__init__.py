"""The Gymnasium envs, and the controls that they share with trained agents."""

from oltsp_gym.envs.controls import Controls

__all__ = ["Controls"]
