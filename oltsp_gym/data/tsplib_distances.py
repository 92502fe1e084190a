"""The distance rules of TSPLIB95, on which its published optima rest."""

import numpy as np
from numpy.typing import NDArray

from oltsp_gym.errors import InputError, unknown

Table = NDArray[np.float64]
# A triangle read by columns is the other triangle read by rows.
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}


def explicit_distances(weights: Table, layout: str, count: int) -> Table:
    if layout not in (layouts := ["FULL_MATRIX", *_TRIANGLES]):
        raise unknown("EDGE_WEIGHT_FORMAT", layout, layouts)
    if layout == "FULL_MATRIX":
        rows, columns = np.indices((count, count)).reshape(2, -1)
    else:
        triangle, diagonal = _TRIANGLES[layout]
        rows, columns = triangle(count, diagonal)
    if len(weights) != len(rows):
        raise InputError(
            f"EDGE_WEIGHT_SECTION has {len(weights):,} numbers, but {layout} of DIMENSION {count} "
            f"needs {len(rows):,}; the file is truncated or its header is wrong"
        )
    table = np.zeros((count, count))
    table[columns, rows] = weights
    table[rows, columns] = weights
    np.fill_diagonal(table, 0)
    return table


def computed_distances(coordinates: Table, rule: str) -> Table:
    dx, dy = (np.abs(np.subtract.outer(axis, axis)) for axis in coordinates.T)
    rules = {
        "EUC_2D": lambda: np.floor(np.sqrt(dx**2 + dy**2) + 0.5),
        "CEIL_2D": lambda: np.ceil(np.sqrt(dx**2 + dy**2)),
        "MAN_2D": lambda: np.floor(dx + dy + 0.5),
        "MAX_2D": lambda: np.floor(np.maximum(dx, dy) + 0.5),
        "ATT": lambda: np.ceil(np.sqrt((dx**2 + dy**2) / 10)),
        "GEO": lambda: _geographic(coordinates),
    }
    if rule not in rules:
        raise unknown("EDGE_WEIGHT_TYPE", rule, [*rules, "EXPLICIT"])
    return rules[rule]()


def geographic_degrees(coordinates: Table) -> Table:
    """GEO writes degrees and minutes as DDD.MM."""
    whole = np.trunc(coordinates)
    return whole + 5 * (coordinates - whole) / 3


def _geographic(coordinates: Table) -> Table:
    # The short pi and this radius are part of the rule.
    latitude, longitude = (3.141592 * geographic_degrees(coordinates) / 180).T
    q1 = np.cos(np.subtract.outer(longitude, longitude))
    q2 = np.cos(np.subtract.outer(latitude, latitude))
    q3 = np.cos(np.add.outer(latitude, latitude))
    angle = np.arccos(np.clip(((1 + q1) * q2 - (1 - q1) * q3) / 2, -1, 1))
    table = np.floor(6378.388 * angle + 1)
    np.fill_diagonal(table, 0)
    return table
