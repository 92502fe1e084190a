"""The recipe for the set policy: imitation, then MaskablePPO."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.utils import ConstantSchedule, update_learning_rate
from stable_baselines3.common.vec_env import VecEnv

from agents.ppo import SetPolicy
from agents.ppo.weights import Weights
from agents.vec_env import make_vec_env
from oltsp_gym import Instance
from oltsp_gym.envs.controls import Controls
from oltsp_gym.request import last_release
from oltsp_gym.solvers import solve
from oltsp_lab.training.checkpoint import Checkpoint
from oltsp_lab.training.hindsight import HindsightReward
from oltsp_lab.training.imitation import imitate
from oltsp_lab.training.practice import practice_days, with_predictions
from oltsp_lab.training.validation import mean_ratio
from predictors import PredictorSet
from predictors.model_file import DOCUMENT

_IMITATED_SHARE = 0.6
# Each falls to 0 over its phase.
_IMITATION_RATE, _PPO_RATE, _ENTROPY_BONUS = 4e-3, 5e-4, 5e-3
_ENVS, _ROLLOUT = 256, 32
_ROUNDS, _LONGEST_ROUND = 10, 400_000
_STEPS_PER_SAMPLED_DAY, _MOST_SAMPLED_REQUESTS = 100, 400_000
_MOST_VALIDATION_DAYS = 200


def train_policy(
    history: Sequence[Instance],
    predictors: PredictorSet,
    folder: Path,
    tell: Callable[[str], object],
    *,
    steps: int,
    seed: int,
    warm_start: bool = True,
) -> tuple[Weights, list[dict[str, Any]]]:
    """The weights and the learning curve, after at least `steps` steps of the env.

    Each round seeds itself and ends with a checkpoint in `folder`, so a resumed run ends with the
    weights of an unbroken one.
    """
    held_out = min(_MOST_VALIDATION_DAYS, math.ceil(len(history) / 10))
    latest = max(last_release(day.requests) for day in history)
    # A wait lasts a quarter of the scale, and a quiet day should not take thousands of them.
    scale = max(1.5 * predictors.forecaster.scale, latest / 50)
    controls = Controls(any(day.has_rides for day in history), 0, scale)

    day_size = 1 + np.mean([len(day.requests) for day in history])
    sampled = 1 + min(steps // _STEPS_PER_SAMPLED_DAY, int(_MOST_SAMPLED_REQUESTS / day_size))
    days = practice_days(history[:-held_out] or history, predictors, sampled, seed)
    envs = _envs(days, min(_ENVS, math.ceil(steps / _ROUNDS / _ROLLOUT)), controls)
    rollout = envs.num_envs * _ROLLOUT
    learner = MaskablePPO(
        SetPolicy,
        HindsightReward(envs, days, controls),
        n_steps=_ROLLOUT,
        batch_size=rollout // 16,
        n_epochs=2,
        gamma=1.0,
        gae_lambda=0.9,
        policy_kwargs={"controls": controls, "horizon": latest / scale},
        seed=seed,
        device="cpu",
    )
    learner.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))
    policy = learner.policy
    assert isinstance(policy, SetPolicy)

    validation_days = with_predictions(history[-held_out:], predictors)
    validation = _envs(validation_days, held_out, controls)
    optima = [solve(day).lower_bound for day in validation_days]
    if (folder / "checkpoint" / DOCUMENT).exists():
        curve = Checkpoint.load(folder / "checkpoint").restore(policy)
        tell(f"resuming from step {curve[-1][0]:,}")
    else:
        curve = [(0, mean_ratio(policy, validation, optima))]

    round_steps = rollout * math.ceil(min(steps / _ROUNDS, _LONGEST_ROUND) / rollout)
    imitated = round_steps * int(_IMITATED_SHARE * steps / round_steps + 0.5) if warm_start else 0
    while (done := curve[-1][0]) < steps:
        rng = np.random.default_rng([seed, done])
        learner.set_random_seed(int(rng.integers(2**31)))
        if done < imitated:
            update_learning_rate(policy.optimizer, _IMITATION_RATE * (1 - done / imitated))
            done += imitate(policy, envs, round_steps, rng)
        else:
            # A policy that starts from nothing needs larger steps and more exploration.
            left = (steps - done) / (steps - imitated) * (1 if warm_start else 4)
            learner.lr_schedule = ConstantSchedule(_PPO_RATE * left)
            learner.ent_coef = _ENTROPY_BONUS * left
            learner.num_timesteps, learner._last_obs = done, None  # so that learn() resets the envs
            learner.learn(min(round_steps, steps - done), reset_num_timesteps=False)
            done = learner.num_timesteps
        curve.append((done, mean_ratio(policy, validation, optima)))
        learner.logger.record("validation/ratio", curve[-1][1])
        learner.logger.dump(done)
        Checkpoint.of(policy, curve).save(folder / "checkpoint")
        tell(f"step {done:,} of {steps:,}: validation ratio {curve[-1][1]:.3f}")
    learner.logger.close()
    points = [
        {
            "steps": n,
            "phase": "imitation" if warm_start and n <= imitated else "PPO",
            "ratio": ratio,
        }
        for n, ratio in curve
    ]
    return Weights.of(policy.mlp_extractor), points


def _envs(days: Sequence[Instance], count: int, controls: Controls) -> VecEnv:
    return make_vec_env(
        "OLDARP-v0" if controls.rides else "OLTSP-v0",
        count,
        instances=days,
        predictor="file",
        scale=controls.scale,
        # The policy ends every day by itself, so none needs to be cut short.
        patience=10**9,
    )
