"""The compiled loops over a batch of envs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oltsp_gym.compiled import kernel, lean_kernel
from oltsp_gym.data.generators.streams import Flags, Floats, Integers
from oltsp_gym.envs import motion, observation, rules
from oltsp_gym.envs.motion import Server
from oltsp_gym.envs.observation import NO_ID, Records, Settings

# Each env's server, requests, predicted requests, context, legal actions and their requests.
State = tuple[Records, Records, Records, Floats, NDArray[np.int8], NDArray[np.int32]]

_wait_deadline = kernel(rules.wait_deadline)


@lean_kernel
def decode_all(moves: Floats, actions: Integers, state: State, settings: Settings) -> bool:
    """Turn discrete actions into (x, y, deadline). Return False if one is out of range."""
    servers, requests, predicted, _, masks, shown = state
    _, scale, open_slots, predicted_slots = settings
    home = open_slots + predicted_slots
    for env in range(len(servers)):
        server, action = servers[env], actions[env]
        if not 0 <= action <= home + 1:
            return False
        x, y, deadline = server.x, server.y, math.inf
        if action > home or not masks[env, action]:
            for other in range(home + 1):
                if masks[env, other]:
                    deadline = _wait_deadline(server.time, scale)
                    break
        elif action == home:
            x, y = server.home_x, server.home_y
        else:
            request = (requests if action < open_slots else predicted)[env, shown[env, action]]
            x, y = request.x, request.y
        moves[env, 0], moves[env, 1], moves[env, 2] = x, y, deadline
    return True


@lean_kernel
def move_all(
    outcome: tuple[Floats, Flags, Flags, Floats, Integers],
    moves: Floats,
    state: State,
    scale: float,
    patience: int,
) -> None:
    """Step each env that has not ended. Makespans and places are set where a day ends."""
    rewards, terminated, truncated, makespans, places = outcome
    servers, requests, predicted, _, _, _ = state
    for env in range(len(servers)):
        server = servers[env]
        if server.ended:
            continue
        start, stalled = server.time, False
        if not server.done:
            server.idle_steps += 1
            y = 0.0 if server.on_line else moves[env, 1]
            stalled = not motion.move(server, requests[env], moves[env, 0], y, moves[env, 2])
            motion.release(server, requests[env], predicted[env], scale)
        rewards[env] = start - server.time
        if server.done:
            terminated[env], makespans[env] = True, server.time
        elif stalled or server.idle_steps >= patience:
            truncated[env] = True
            rewards[env] -= motion.truncation_charge(server, requests[env], scale)
        else:
            continue
        server.ended, places[env] = 1, server.place


@lean_kernel
def observe_all(out: NDArray[np.float32], envs: Integers, state: State, settings: Settings) -> None:
    """Write the observation of `envs[row]` to `out[row]`, and renew its mask."""
    servers, requests, predicted, contexts, masks, shown = state
    for row in range(len(envs)):
        env = envs[row]
        server = servers[env]
        status = (
            server.time,
            server.x,
            server.y,
            server.home_x,
            server.home_y,
            0.0,
            float(server.released),
            server.last_release,
            server.last_arrival,
        )
        pending, expected = requests[env][: server.open], predicted[env][: server.predicted]
        observation.observe(
            out[row],
            masks[env],
            shown[env],
            pending,
            expected,
            contexts[env],
            status,
            settings,
            True,
        )


@lean_kernel
def start_all(
    envs: Integers,
    rows: Integers,
    places: Integers,
    pool: tuple[Any, ...],
    state: State,
    scale: float,
    identity: bool,
) -> None:
    """Start the next episode of each of `envs`, from its row of the pool."""
    real, said, last_arrivals, day_contexts, origins, on_line = pool
    servers, requests, predicted, contexts, _, _ = state
    for number in range(len(envs)):
        env, row = envs[number], rows[number]
        server = servers[env]
        server.time = server.slack = server.last_release = 0.0
        server.released = server.open = server.idle_steps = server.ended = 0
        server.x = server.home_x = origins[row, 0]
        server.y = server.home_y = origins[row, 1]
        server.on_line, server.last_arrival = on_line[row], last_arrivals[row]
        server.episode, server.place = server.episode + 1, places[number]
        server.requests = _load(requests[env], real, row)
        server.predicted = _load(predicted[env], said, row)
        for column in range(contexts.shape[1]):
            contexts[env, column] = day_contexts[row, column]
        if identity:
            _name_twins(server, requests[env], predicted[env])
        motion.release(server, requests[env], predicted[env], scale)


@lean_kernel
def _load(records: Records, table: tuple[Any, ...], row: int) -> int:
    counts, times, at, to, ids, chances = table
    for place in range(counts[row]):
        record = records[place]
        record.time, record.chance = times[row, place], chances[row, place] if chances.size else 1.0
        record.x, record.y = at[row, place, 0], at[row, place, 1]
        record.to_x, record.to_y = to[row, place, 0], to[row, place, 1]
        record.id, record.carried = ids[row, place], 0
    return counts[row]


@lean_kernel
def _name_twins(server: Server, requests: Records, predicted: Records) -> None:
    """`prediction.pair`: give each request and its twin an id that is theirs alone."""
    # Ids below NO_ID mark those that are paired.
    for by_id in (True, False):
        for place in range(server.requests):
            request = requests[place]
            if request.id < NO_ID or (by_id and request.id == NO_ID):
                continue
            for other in range(server.predicted):
                twin = predicted[other]
                if twin.id == request.id if by_id else twin.id >= NO_ID:
                    request.id = twin.id = NO_ID - 1 - place
                    break
