"""The planner's soft routes for a batch of observations, in their units and on the flat map."""

import math

import numpy as np
from numpy.typing import NDArray

from agents.planner.soft_route import (
    LARGEST_EXPONENT,
    Floats,
    Ints,
    add_request,
    improve,
    scratch_for,
)
from oltsp_gym.compiled import kernel
from oltsp_gym.envs.controls import Controls

# A table has a row of these for each request. DUE counts from now.
USED, X, Y, TO_X, TO_Y, IS_RIDE, DUE = range(7)


def open_table(observations: NDArray[np.float32], controls: Controls) -> Floats:
    layout = controls.layout
    rows = observations[:, layout.open].reshape(len(observations), -1, len(layout.open_columns))
    table = table_of(rows[..., 0], rows[..., 1:3], rows[..., 6:] if controls.rides else None)
    if controls.rides:
        table[..., IS_RIDE] = 1 - rows[..., layout.open_columns.index("carried")]
    return table


def table_of(
    used: NDArray, at: NDArray, to: NDArray | None, due: NDArray | float = -np.inf
) -> Floats:
    table = np.zeros((*used.shape, DUE + 1))
    table[..., USED], table[..., X : Y + 1], table[..., DUE] = used, at, due
    if to is not None:
        table[..., TO_X : TO_Y + 1], table[..., IS_RIDE] = to, 1.0
    return table


def quick_plans(
    observations: NDArray[np.float32], tables: list[Floats], softness: float, tries: int
) -> tuple[Floats, Ints]:
    """For each server, the soft makespan from now, and the row it heads for (-1 for home)."""
    servers = observations[:, 1:3].astype(np.float64)
    return _plan_all(servers, np.concatenate(tables, axis=1), softness, tries)


@kernel
def _plan_all(servers: Floats, tables: Floats, softest: float, tries: int) -> tuple[Floats, Ints]:
    most = 2 + 2 * tables.shape[1]
    xy, due = np.zeros((most, 2)), np.zeros(most)
    mate, row_of, firsts = np.zeros((3, most), dtype=np.int64)
    route, scratch = np.zeros(most, dtype=np.uint32), scratch_for(most)
    growth, weight = np.ones((most, most)), np.ones(most)
    makespans, heads = np.full(len(servers), np.inf), np.zeros(len(servers), dtype=np.int64)
    for env in range(len(servers)):
        xy[0, 0], xy[0, 1], due[0] = servers[env, 0], servers[env, 1], 0.0
        due[1], mate[1], row_of[1] = -np.inf, -1, -1
        nodes, requests = 2, 0
        for row in range(tables.shape[1]):
            entry = tables[env, row]
            if entry[USED]:
                firsts[requests], row_of[nodes], due[nodes], mate[nodes] = (
                    nodes,
                    row,
                    entry[DUE],
                    -1,
                )
                xy[nodes, 0], xy[nodes, 1] = entry[X], entry[Y]
                nodes, requests = nodes + 1, requests + 1
                if entry[IS_RIDE]:
                    xy[nodes, 0], xy[nodes, 1], due[nodes] = entry[TO_X], entry[TO_Y], -np.inf
                    mate[nodes - 1], mate[nodes] = nodes, nodes - 1
                    nodes += 1
        longest = due[:nodes].max() + 2 * np.abs(xy[:nodes]).sum()
        softness = max(softest, longest / LARGEST_EXPONENT)
        for a in range(nodes):
            weight[a] = math.exp(due[a] / softness)
            for b in range(a):
                gap = math.sqrt((xy[a, 0] - xy[b, 0]) ** 2 + (xy[a, 1] - xy[b, 1]) ** 2)
                growth[a, b] = growth[b, a] = math.exp(gap / softness)
        for attempt in range(tries):
            route[1], size = 1, 2
            for k in range(requests):
                node = firsts[(k + attempt * requests // tries) % requests]
                size = add_request(route, size, node, growth, weight, mate, scratch)
            makespan = softness * math.log(improve(route, size, growth, weight, mate, scratch))
            if makespan < makespans[env]:
                makespans[env], heads[env] = makespan, row_of[route[1]]
    return makespans, heads
