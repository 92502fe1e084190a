"""The compiled observation, which the single and the batched env share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from oltsp_gym.compiled import Function, kernel
from oltsp_gym.metrics import segment


def inlined(function: Function) -> Function:
    """A lean kernel that its callers absorb: a call would pass each array as many arguments."""
    return kernel(function, _nrt=False, forceinline=True)


length_of = kernel(segment.length_of)

HEADER = (
    "time",
    "x",
    "y",
    "distance_home",
    "open",
    "open_overflow",
    "predicted",
    "predicted_overflow",
    "released",
    "since_release",
    "has_last_arrival",
    "last_arrival_in",
)
OPEN_COLUMNS = ("present", "x", "y", "distance", "age")
OPEN_RIDE_COLUMNS = ("carried", "to_x", "to_y")
PREDICTED_COLUMNS = ("chance", "x", "y", "distance", "due_in")
PREDICTED_RIDE_COLUMNS = ("to_x", "to_y")

# In multiples of the scale.
MATCH_RADIUS = 0.25
LONG_OVERDUE = 1.0

# An open or a predicted request. (x, y) is its next stop, and a visit ends where it starts.
RECORD = np.dtype(
    [(name, "f8") for name in ("time", "x", "y", "to_x", "to_y", "chance", "distance")]
    + [("id", "i4"), ("carried", "i4")]
)
NO_ID = -1
NO_LAST_ARRIVAL = -1.0

Records = NDArray[Any]
# Whether there are rides, the scale, and the numbers of open and predicted slots.
Settings = tuple[bool, float, int, int]
# Time, x, y, the origin's x and y, distance home, releases, last release, predicted last arrival.
Status = tuple[float, float, float, float, float, float, float, float, float]


@inlined
def strike(predicted: Records, identifier: int, x: float, y: float, scale: float) -> int:
    """Remove the predicted request that a release matches, and return its place, or -1.

    That is the first with the same id, or else the nearest one without an id within the
    radius. Those after it move up, so the caller must shorten the array by one.
    """
    match, nearest = -1, np.inf
    for place in range(len(predicted)):
        request = predicted[place]
        if request.id == NO_ID:
            distance = length_of(request.x - x, request.y - y)
            if distance < nearest and distance <= MATCH_RADIUS * scale:
                match, nearest = place, distance
        elif request.id == identifier:
            match = place
            break
    if match >= 0:
        for place in range(match, len(predicted) - 1):
            predicted[place] = predicted[place + 1]
    return match


@inlined
def observe(
    out: NDArray[np.float32],
    mask: NDArray[np.int8],
    shown: NDArray[np.int32],
    pending: Records,
    predicted: Records,
    context: NDArray[np.float64],
    status: Status,
    settings: Settings,
    straight: bool,
) -> None:
    """Fill an observation and mask. `shown[action]` gets its request's place in its array.

    `predicted` is in order of time. Unless moves are `straight`, the caller sets the distances.
    """
    time, x, y, home_x, home_y, distance_home, released, last_release, last_arrival = status
    rides, scale, open_slots, predicted_slots = settings
    unit = 1.0 / scale
    out[:], mask[:] = 0.0, 0
    if straight:
        distance_home = length_of(home_x - x, home_y - y)
    open_rows, predicted_rows = min(len(pending), open_slots), min(len(predicted), predicted_slots)

    out[0], out[1], out[2] = time * unit, (x - home_x) * unit, (y - home_y) * unit
    out[3] = distance_home * unit
    out[4], out[5] = len(pending), len(pending) - open_rows
    out[6], out[7] = len(predicted), len(predicted) - predicted_rows
    out[8], out[9] = released, (time - last_release) * unit
    if last_arrival != NO_LAST_ARRIVAL:
        out[10], out[11] = 1.0, (last_arrival - time) * unit
    for place in range(len(context)):
        out[len(HEADER) + place] = context[place]

    _nearest_first(shown, open_slots, pending, x, y, straight)
    start = len(HEADER) + len(context)
    width = len(OPEN_COLUMNS) + rides * len(OPEN_RIDE_COLUMNS)
    for slot in range(open_rows):
        request, row = pending[shown[slot]], out[start + slot * width :]
        _write_row(row, request, home_x, home_y, time - request.time, unit)
        if rides:
            row[5] = request.carried
            row[6], row[7] = (request.to_x - home_x) * unit, (request.to_y - home_y) * unit
        mask[slot] = request.distance > 0

    # With overflow, pass over as many of the long overdue as there is no room for.
    first, stale = 0, time - LONG_OVERDUE * scale
    while first < len(predicted) - predicted_rows and predicted[first].time < stale:
        first += 1
    start += open_slots * width
    width = len(PREDICTED_COLUMNS) + rides * len(PREDICTED_RIDE_COLUMNS)
    for slot in range(predicted_rows):
        request, row = predicted[first + slot], out[start + slot * width :]
        if straight:
            request.distance = length_of(request.x - x, request.y - y)
        _write_row(row, request, home_x, home_y, request.time - time, unit)
        if rides:
            row[5], row[6] = (request.to_x - home_x) * unit, (request.to_y - home_y) * unit
        shown[open_slots + slot] = first + slot
        mask[open_slots + slot] = request.distance > 0

    mask[len(mask) - 2], mask[len(mask) - 1] = distance_home > 0, 1


@inlined
def _nearest_first(
    shown: NDArray[np.int32], slots: int, pending: Records, x: float, y: float, straight: bool
) -> None:
    """An insertion sort that keeps the nearest `slots`; on a tie the older comes first."""
    for place in range(len(pending)):
        request = pending[place]
        if straight:
            request.distance = length_of(request.x - x, request.y - y)
        slot = min(place, slots)
        while slot > 0 and pending[shown[slot - 1]].distance > request.distance:
            if slot < slots:
                shown[slot] = shown[slot - 1]
            slot -= 1
        if slot < slots:
            shown[slot] = place


@inlined
def _write_row(
    row: NDArray[np.float32], request: Any, home_x: float, home_y: float, time: float, unit: float
) -> None:
    row[0] = request.chance
    row[1], row[2] = (request.x - home_x) * unit, (request.y - home_y) * unit
    row[3], row[4] = request.distance * unit, time * unit
