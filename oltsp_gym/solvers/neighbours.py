"""What the local searches share: each node's nearest others, and random numbers."""

import numpy as np

from oltsp_gym.compiled import kernel
from oltsp_gym.solvers.problem import Floats, Ints

_NEIGHBOURS = 10


@kernel
def nearest(distance: Floats) -> Ints:
    """A row for each node: the nearest other nodes, nearest first."""
    size = len(distance)
    width = min(_NEIGHBOURS, size - 1)
    near = np.empty((size, width), np.int64)
    for node in range(size):
        found, farthest = 0, np.inf
        for other in range(size):
            gap = distance[node, other]
            if gap < farthest and other != node:
                place = min(found, width - 1)
                while place > 0 and distance[node, near[node, place - 1]] > gap:
                    near[node, place] = near[node, place - 1]
                    place -= 1
                near[node, place] = other
                found += 1
                if found >= width:
                    farthest = distance[node, near[node, width - 1]]
    return near


def random_stream() -> Ints:
    """A stream of its own: seeding numba's would disturb every other user of it."""
    return np.ones(1, dtype=np.int64)


@kernel
def uniform(stream: Ints) -> float:
    """The next number in (0, 1), from Knuth's 64-bit congruential generator."""
    stream[0] = stream[0] * 6364136223846793005 + 1442695040888963407
    return ((stream[0] >> 33 & 0x7FFFFFFF) + 0.5) / 2.0**31
