"""What the envs add to the problem's rules, in scalars so that compiled code can share it."""

import math

import numpy as np

WAIT_QUANTUM = 0.25  # in multiples of the scale
PATIENCE = 500  # steps without a release, pickup or delivery before truncation


def wait_deadline(time: float, scale: float) -> float:
    deadline = time + WAIT_QUANTUM * scale
    # A late clock may be too coarse for the quantum, and a wait must still take time.
    return deadline if deadline > time else float(np.nextafter(time, math.inf))


def truncation_charge(
    time: float, last_release: float, distance_home: float, round_trips: float, scale: float
) -> float:
    """The scale plus thrice a plodding finish: home, wait for the last release, a trip for each."""
    return scale + 3.0 * (distance_home + max(0.0, last_release - time) + round_trips)
