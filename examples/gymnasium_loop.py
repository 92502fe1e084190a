"""One day in the env, with random legal actions."""

import gymnasium as gym

import oltsp_gym  # noqa: F401  (registers the envs)

env = gym.make("OLTSP-v0", report_ratio=True)
observation, info = env.reset(seed=0)
env.action_space.seed(0)
terminated = truncated = False
while not (terminated or truncated):
    action = env.action_space.sample(info["action_mask"])
    observation, reward, terminated, truncated, info = env.step(action)

print(f"makespan {info['makespan']:.2f}, optimum {info['optimum']:.2f}, ratio {info['ratio']:.2f}")
