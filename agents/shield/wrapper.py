"""The shield around an env."""

from typing import Any, SupportsFloat

import gymnasium

from agents.server import Moves
from agents.shield.escort import Escort, checked_ratio
from oltsp_gym import InputError, Move


class ShieldWrapper(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Holds whatever acts in a routing env to a makespan of `c` times the optimum.

    A step lasts until the action's move ends, or through a fallback. `info["shielded"]` says
    whether the shield stepped in, and the last `info` has the day's counts.
    """

    def __init__(self, env: gymnasium.Env, c: float = 2.5, tours: str = "auto") -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, c=c, tours=tours)
        gymnasium.Wrapper.__init__(self, env)
        self.c, self.tours = checked_ratio(c, tours), tours
        self._routing: Any = env.unwrapped
        if not hasattr(self._routing, "supervisor"):
            raise InputError(f"the shield wraps OLTSP-v0 or OLDARP-v0, not {env.unwrapped}")
        self._routing.supervisor = self._supervise

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        answer = self.env.reset(seed=seed, options=options)
        self._escort = Escort(self._routing.view(), self.c, self.tours)
        self._interventions, self._idle_steps = 0.0, 0
        self._state: object = None
        return answer

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        counts = self._escort.counts
        info["shielded"] = counts["shield_interventions"] > self._interventions
        self._interventions = counts["shield_interventions"]
        if terminated or truncated:
            info |= counts
        return observation, reward, terminated, truncated, info

    def _supervise(self, move: Move) -> Moves:
        view = self._routing.view()
        state = len(view.released), view.open, view.carried
        self._idle_steps = self._idle_steps + 1 if state == self._state else 1
        self._state = state
        # Take over at the last step before the env would truncate the day.
        for safe in self._escort.carry_out(move, self._idle_steps >= self._routing.patience):
            yield safe
            self._escort.see(self._routing.view())
