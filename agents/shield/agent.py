"""The shield around an agent."""

import math
from collections.abc import Callable
from typing import Any

from agents.base import Agent, Guarantee
from agents.episode import checked_move
from agents.server import Moves
from agents.shield.escort import COUNTS, Escort, checked_ratio
from agents.spec import as_agent
from oltsp_gym import Instance, Move, Prediction, View


class Shield(Agent):
    """`agent`, held to a makespan of `c` times the optimum."""

    def __init__(
        self, agent: Agent | Callable[[View], Move], c: float = 2.5, tours: str = "auto"
    ) -> None:
        self.agent = as_agent(agent)
        self.c = checked_ratio(c, tours)
        self.tours = tours
        self.needs = self.agent.needs
        self.predictor = self.agent.predictor
        self.can_do_without = self.agent.can_do_without
        self._escort: Escort | None = None
        self._moves: Moves = iter(())

    @property
    def information(self) -> str:
        return self.agent.information

    def reset(self, seed: int) -> None:
        self.agent.reset(seed)
        self._escort, self._moves = None, iter(())

    def act(self, view: View) -> Move:
        if self._escort is None:
            self._escort = Escort(view, self.c, self.tours)
        else:
            self._escort.see(view)
        move = next(self._moves, None)
        if move is None:
            self._moves = self._escort.carry_out(checked_move(self.agent.act(view), view.metric))
            move = next(self._moves)
        return move

    def guarantee(self, instance: Instance, prediction: Prediction | None) -> Guarantee:
        if self._escort is None or self._escort.ratio <= self.c * (1 + 1e-12):
            return Guarantee.ratio(self.c)
        return Guarantee.ratio(math.ceil(100 * self._escort.ratio) / 100)

    def statistics(self) -> dict[str, float]:
        own = self._escort.counts if self._escort else dict.fromkeys(COUNTS, 0.0)
        return self.agent.statistics() | own

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_escort": None, "_moves": iter(())}
