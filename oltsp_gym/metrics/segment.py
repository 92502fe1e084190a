"""Geometry of a straight move, in scalars so that compiled code can share it."""

import math

# The rounding allowance for each unit travelled. A target that is never reached adds nothing to
# it, or aiming far away would serve every request at once.
DRIFT = 1e-12


def length_of(dx: float, dy: float) -> float:
    # Not hypot: Python's and the compiled one differ in the last bit.
    return math.sqrt(dx * dx + dy * dy)


def slack_of(magnitude: float, length: float) -> float:
    """Rounding allowance for a move of `length` among coordinates up to `magnitude`."""
    return 4e-15 * magnitude + DRIFT * length


def offset_of(px: float, py: float, dx: float, dy: float, length: float, blur: float) -> float:
    """How far along the move from (0, 0) to (dx, dy) the point (px, py) is; infinity if off it.

    `blur` is the rounding allowance at the start.
    """
    slack = blur + DRIFT * (abs(px) + abs(py))
    if abs(px * dy - py * dx) > slack * length:
        return math.inf
    along = (px * dx + py * dy) / length
    if along < -slack or along > length + slack:
        return math.inf
    return min(max(along, 0.0), length)
