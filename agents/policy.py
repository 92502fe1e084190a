"""Any policy for the envs as an agent, so that it can be benchmarked and shielded."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from agents.base import INFORMATION, Agent
from oltsp_gym import InputError, Move, View
from oltsp_gym.envs import waypoints
from oltsp_gym.envs.controls import Controls, Observer
from oltsp_gym.errors import unknown
from oltsp_gym.prediction import KINDS, Kind

_ALTERING = (gymnasium.ObservationWrapper, gymnasium.ActionWrapper)


class PolicyAgent(Agent):
    """A stable-baselines3 model, or a function from an observation to an action.

    `env` is one like the policy was trained in, for its scale, slots, kind of actions and
    predictor; a model that still holds its env needs none. With neither, the env's defaults
    apply. A function that has a parameter `mask` gets the legal actions too.
    """

    def __init__(
        self, policy: Any, env: gymnasium.Env | None = None, needs: Kind | None = None
    ) -> None:
        if needs is not None and needs not in KINDS:
            raise unknown("kind of prediction", needs, KINDS)
        self._is_model = hasattr(policy, "predict")
        if not self._is_model and not callable(policy):
            raise InputError(
                "a policy is a stable-baselines3 model or a function from observation to action, "
                f"not {type(policy).__name__}"
            )
        self._controls: Controls | None = None
        self._actions = getattr(policy, "action_space", None)
        self.needs, self.can_do_without = needs or "sequence", needs is None
        is_altered = False
        if env is not None:
            is_altered = any(isinstance(layer, _ALTERING) for layer in _layers(env))
            self._adopt(env.get_wrapper_attr, needs)
            self._actions = env.action_space
        elif (envs := getattr(policy, "env", None)) is not None:
            self._adopt(lambda name: envs.get_attr(name)[0], needs)
            is_altered = any(envs.env_is_wrapped(kind)[0] for kind in _ALTERING)
        if self._is_model and is_altered:
            raise InputError(
                "this model's env has a wrapper that changes its observations or actions; pass a "
                "function that does the same around model.predict, with env=env.unwrapped"
            )
        if getattr(policy, "get_vec_normalize_env", lambda: None)() is not None:
            raise InputError(
                "this model was trained under VecNormalize; pass a function that normalises the "
                "observation and calls model.predict, with env="
            )
        # The bare policy, since a model drags its envs and buffers along to each worker.
        self._policy = getattr(policy, "policy", policy) if self._is_model else policy
        asks = inspect.signature(self._policy.predict if self._is_model else policy).parameters
        self._mask_argument = next((name for name in ("action_masks", "mask") if name in asks), "")
        self.reset(0)

    def _adopt(self, attribute: Callable[[str], Any], needs: Kind | None) -> None:
        self._controls, self.predictor = attribute("controls"), attribute("predictor")
        self.needs, self.can_do_without = needs or attribute("kind"), False

    @property
    def information(self) -> str:
        if self.predictor is not None and self.predictor.kind == "identity":
            return INFORMATION["identity"]
        return super().information + ", if any" * self.can_do_without

    def reset(self, seed: int) -> None:
        self._observer: Observer | None = None

    def act(self, view: View) -> Move:
        controls = self._controls or self._default_controls(view)
        self._observer = self._observer or Observer(controls, view)
        observation, mask = self._observer.observe(view)
        options: dict[str, Any] = {}
        if self._mask_argument:
            options[self._mask_argument] = mask.astype(bool)
        if self._is_model:
            action = self._policy.predict(observation, deterministic=True, **options)[0]
        else:
            action = self._policy(observation, **options)
        if isinstance(self._actions, spaces.Box) or np.size(action) > 1:
            return waypoints.decode(action, view, (max(2, len(view.origin)) + 1,), controls.scale)
        return self._observer.move(np.asarray(action).item())

    def _default_controls(self, view: View) -> Controls:
        visits, rides = (Controls(rides, len(view.context)) for rides in (False, True))
        if not self._is_model:
            if any(request.to is not None for request in view.released):
                raise InputError('for rides, pass env=gym.make("OLDARP-v0") to PolicyAgent')
            return visits
        for controls in (visits, rides):
            if self._policy.observation_space.shape == (controls.layout.size,):
                return controls
        raise InputError(
            "the model's observations do not fit these days in a default env; pass "
            "PolicyAgent(model, env) with an env like the one it was trained in"
        )


def _layers(env: gymnasium.Env) -> Iterator[gymnasium.Env]:
    while isinstance(env, gymnasium.Wrapper):
        yield env
        env = env.env
