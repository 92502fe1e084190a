"""Rules by which the exact search drops a partial route because another one is better.

Among the routes that meet the target, take the one whose arrival times, read from the last to
the first, are least. Each rule would turn it into a lesser one, so no rule ever drops it.
"""

from oltsp_gym.compiled import kernel
from oltsp_gym.solvers.problem import Floats, Ints

# Times that differ by less than this share of the target are equal but for rounding.
TIE = 1e-14
_CLEAR_GAIN = 1e-12


@kernel
def skips_a_free_stop(
    distance: Floats,
    heads: Floats,
    tails: Floats,
    needs: Ints,
    path: Ints,
    clocks: Floats,
    place: int,
    left: int,
    target: float,
) -> bool:
    """Whether a stop in the set `left` could have been served without delaying `path[place]`."""
    last, latest, not_yet = path[place], clocks[place] + TIE * target, left
    for gap in range(place, 0, -1):
        a, b = path[gap - 1], path[gap]
        not_yet |= 1 << b
        # A gap with no time to spare was looked at when it was the last one.
        if gap < place and latest - clocks[gap] <= _CLEAR_GAIN * target:
            break
        for node in range(1, len(path) - 1):
            if left >> node & 1 and not not_yet & needs[node]:
                arrival = max(clocks[gap - 1] + distance[a, node], heads[node])
                if (
                    arrival + distance[b, node] <= latest
                    and arrival + tails[node] < target
                    and distance[last, node] > _CLEAR_GAIN * target
                ):
                    return True
        latest -= distance[a, b]
    return False


@kernel
def has_shortcut(
    distance: Floats,
    heads: Floats,
    tails: Floats,
    needs: Ints,
    path: Ints,
    clocks: Floats,
    place: int,
    target: float,
) -> bool:
    """Whether turning or swapping the last two stretches reaches `path[place]` sooner."""
    last, end, sooner = path[place], place - 1, clocks[place] - _CLEAR_GAIN * target
    if heads[last] >= sooner:
        return False
    second_length = 0.0
    for cut in range(end, 0, -1):
        length = second_length
        for low in range(cut, 0, -1):
            # The stretches are `low` to `cut - 1` and `cut` to `end`; the first may be empty.
            if low < cut - 1:
                length += distance[path[low], path[low + 1]]
            before, spare = path[low - 1], sooner - clocks[low - 1] - length
            for way in range(4 if low < cut else 1):
                if low == cut:
                    a, b, c, d = end, cut, cut, cut
                elif way < 2:
                    a, b, c, d = (cut, end, low, cut - 1) if way else (cut, end, cut - 1, low)
                else:
                    a, b, c, d = (end, cut, low, cut - 1) if way == 2 else (cut - 1, low, end, cut)
                joins = distance[before, path[a]] + distance[path[b], path[c]]
                if joins + distance[last, path[d]] >= spare:
                    continue

                waiting = 0
                for moved in range(low, place):
                    waiting |= 1 << path[moved]
                previous, clock, at = before, clocks[low - 1], a
                while waiting:
                    node = path[at]
                    clock = max(clock + distance[previous, node], heads[node])
                    if waiting & needs[node] or clock + tails[node] >= target:
                        break
                    previous, waiting = node, waiting ^ 1 << node
                    if at == b:
                        at, b = c, d
                    else:
                        at += 1 if at < b else -1
                if not waiting and clock + distance[previous, last] < sooner:
                    return True
        second_length += distance[path[cut - 1], path[cut]]
    return False
