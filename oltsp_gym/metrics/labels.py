"""Node labels, in a form that survives JSON."""

import math
from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np


def plain_label(label: Any) -> Hashable:
    """Text, a number or a tuple of those. Any other object stands for its text."""
    if type(label) is str or type(label) is int:
        return label
    if isinstance(label, tuple | list | np.ndarray):
        return tuple(map(plain_label, label))
    if isinstance(label, Integral) and not isinstance(label, bool):
        return int(label)
    if isinstance(label, float | np.floating) and math.isfinite(label):
        return float(label)
    return str(label)


def is_point(value: Any) -> bool:
    """Three floats are a graph's point, never a label."""
    return (
        isinstance(value, tuple | list | np.ndarray)
        and len(value) == 3
        and all(isinstance(part, float | np.floating) for part in value)
    )
