"""Lower bounds from spanning trees."""

import numpy as np

from oltsp_gym.compiled import kernel
from oltsp_gym.solvers.problem import Floats, Ints


@kernel
def spanning_tree(
    distance: Floats, nodes: Ints, count: int, penalty: Floats, parent: Ints
) -> float:
    """Prim's tree on `nodes[:count]`, each edge dearer by the penalties of its ends."""
    outside, link = np.empty(count, np.int64), np.empty(count, np.float64)
    for place in range(count):
        outside[place], link[place] = nodes[place], np.inf
    total, nearest = 0.0, 0
    for left in range(count - 1, 0, -1):
        joined = outside[nearest]
        outside[nearest], link[nearest] = outside[left], link[left]
        least = np.inf
        for place in range(left):
            node = outside[place]
            cost = distance[joined, node] + penalty[joined] + penalty[node]
            if cost < link[place]:
                link[place], parent[node] = cost, joined
            if link[place] < least:
                least, nearest = link[place], place
        total += least
    return total
