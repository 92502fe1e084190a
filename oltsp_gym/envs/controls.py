"""From views to observations, and from discrete actions to moves."""

import operator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from oltsp_gym.envs import observation
from oltsp_gym.envs.action_space import MaskedDiscrete
from oltsp_gym.envs.observation import NO_ID, NO_LAST_ARRIVAL, RECORD
from oltsp_gym.envs.rules import wait_deadline
from oltsp_gym.errors import LARGEST_NUMBER, InputError, positive, whole
from oltsp_gym.instance import MAX_REQUESTS
from oltsp_gym.metrics import Line, Metric, Plane
from oltsp_gym.request import Request, last_release, time_order
from oltsp_gym.view import Move, View

Observation = NDArray[np.float32]
Mask = NDArray[np.int8]


class Layout(NamedTuple):
    """Where things are. `observation[open].reshape(-1, len(open_columns))` gives the open rows."""

    header: slice  # the context is its tail
    context: slice
    open: slice
    predicted: slice
    header_columns: tuple[str, ...]
    open_columns: tuple[str, ...]
    predicted_columns: tuple[str, ...]
    size: int


@dataclass(frozen=True)
class Controls:
    """The default observation and the discrete actions, as pure functions of a `View`.

    Actions are the open rows, then the predicted rows, then home, then wait.
    """

    rides: bool
    context_size: int
    scale: float = 1.0
    open_slots: int = 16
    predicted_slots: int = 16

    def __post_init__(self) -> None:
        checked = {
            "rides": bool(self.rides),
            "context_size": whole(self.context_size, "context_size"),
            "scale": positive(self.scale, "scale"),
            "open_slots": whole(self.open_slots, "open_slots", 1, MAX_REQUESTS),
            "predicted_slots": whole(self.predicted_slots, "predicted_slots", 0, MAX_REQUESTS),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.scale < 1 / LARGEST_NUMBER:
            raise InputError(f"scale must be at least {1 / LARGEST_NUMBER:g}, not {self.scale:g}")

    @cached_property
    def layout(self) -> Layout:
        header = observation.HEADER + tuple(f"context_{n}" for n in range(self.context_size))
        opened = observation.OPEN_COLUMNS + observation.OPEN_RIDE_COLUMNS * self.rides
        predicted = observation.PREDICTED_COLUMNS + observation.PREDICTED_RIDE_COLUMNS * self.rides
        middle = len(header) + self.open_slots * len(opened)
        size = middle + self.predicted_slots * len(predicted)
        return Layout(
            slice(0, len(header)),
            slice(len(observation.HEADER), len(header)),
            slice(len(header), middle),
            slice(middle, size),
            header,
            opened,
            predicted,
            size,
        )

    @cached_property
    def settings(self) -> observation.Settings:
        return self.rides, self.scale, self.open_slots, self.predicted_slots

    @property
    def home_action(self) -> int:
        return self.open_slots + self.predicted_slots

    @property
    def wait_action(self) -> int:
        return self.home_action + 1

    @property
    def observation_space(self) -> spaces.Space[Observation]:
        largest = float(np.finfo(np.float32).max)
        return spaces.Box[np.float32](-largest, largest, (self.layout.size,), np.float32)

    @property
    def action_space(self) -> spaces.Discrete:
        return MaskedDiscrete(self.wait_action + 1)

    def observe(self, view: View) -> tuple[Observation, Mask]:
        """The observation, and a 1 for each legal action."""
        return Observer(self, view).observe(view)

    def move(self, view: View, action: Any) -> Move:
        """What an action does. A masked action waits."""
        observer = Observer(self, view)
        observer.observe(view)
        return observer.move(action)


def moves_straight(metric: Metric) -> bool:
    return isinstance(metric, Plane | Line)


class Observer:
    """`Controls` for the successive views of one day, without redoing earlier releases."""

    def __init__(self, controls: Controls, view: View) -> None:
        if len(view.context) != controls.context_size:
            raise InputError(
                f"this day has {len(view.context)} numbers of context, and the observation holds "
                f"{controls.context_size}; use days like those that the policy was trained on"
            )
        self._controls = controls
        self._view = view
        self._context = np.array(view.context, dtype=np.float64)
        self._home = view.metric.coordinates(view.origin)
        self._straight = moves_straight(view.metric)
        self._actions = controls.wait_action + 1
        self._shown = np.zeros(self._actions, dtype=np.int32)
        self._out = np.empty(controls.layout.size, dtype=np.float32)
        self._mask = np.empty(self._actions, dtype=np.int8)
        self._settings = controls.settings
        self._legal = b""
        self._released: list[tuple[float, ...]] = []
        self._pending = np.empty(0, dtype=RECORD)
        self._pending_of: tuple[tuple[int, ...], frozenset[int]] = ((), frozenset())
        self._read_prediction(view)

    def _read_prediction(self, view: View) -> None:
        prediction = view.prediction
        said = (prediction and prediction.requests) or ()
        chances = (prediction and prediction.chances) or (1.0,) * len(said)
        self._identity = prediction is not None and prediction.identity
        self._ids = {r.id: index for index, r in enumerate(said) if r.id is not None}
        order = time_order(said)
        rows = [
            _record(said[i], view.metric, chances[i], i if self._identity else self._id(said[i]))
            for i in order
        ]
        self._predicted = np.array(rows, dtype=RECORD)
        self._expected = [said[index] for index in order]
        self._last_arrival = NO_LAST_ARRIVAL
        if prediction is not None and prediction.last_arrival is not None:
            self._last_arrival = float(prediction.last_arrival)
        elif prediction is not None and prediction.requests is not None:
            self._last_arrival = float(last_release(said))

    def _id(self, request: Request) -> int:
        return NO_ID if request.id is None else self._ids.get(request.id, NO_ID)

    def _note_releases(self, view: View) -> None:
        for index in range(len(self._released), len(view.released)):
            request = view.released[index]
            identifier = view.twins[index] if self._identity else self._id(request)
            record = _record(request, view.metric, 1.0, identifier)
            self._released.append(record)
            scale = self._controls.scale
            place = observation.strike(self._predicted, identifier, record[1], record[2], scale)
            if place >= 0:
                self._predicted = self._predicted[:-1]
                del self._expected[place]

    def observe(self, view: View) -> tuple[Observation, Mask]:
        self._view = view
        time, position, _, metric, _, _, released, unserved, carried, _ = view
        if len(released) > len(self._released):
            self._note_releases(view)
        if (unserved, carried) != self._pending_of:
            records, self._pending_of = self._released, (unserved, carried)
            rows = [_on_board(records[i]) if i in carried else records[i] for i in unserved]
            self._pending = np.array(rows, dtype=RECORD)
        distance_home = 0.0
        if not self._straight:
            distance_home = view.distance_home
            self._pending["distance"] = [metric.distance(position, r.at) for r in view.pending]
            self._predicted["distance"] = [metric.distance(position, r.at) for r in self._expected]
        x, y = metric.coordinates(position)
        home_x, home_y = self._home
        count, last = float(len(released)), released[-1].time if released else 0.0
        status = float(time), x, y, home_x, home_y, distance_home, count, last, self._last_arrival
        # Filling the same arrays and copying them is quicker than making new ones.
        out, mask = self._out, self._mask
        observation.observe(
            out,
            mask,
            self._shown,
            self._pending,
            self._predicted,
            self._context,
            status,
            self._settings,
            self._straight,
        )
        self._legal = mask.tobytes()
        return out.copy(), mask.copy()

    def expected(self) -> tuple[Request, ...]:
        """The predicted requests that no release has matched."""
        return tuple(self._expected)

    def mask(self) -> NDArray[np.bool_]:
        return self._mask.astype(np.bool_)

    def move(self, action: Any) -> Move:
        """The move for an action on the last view observed."""
        view, controls, wait = self._view, self._controls, self._actions - 1
        try:
            number = operator.index(action)
        except TypeError:
            number = -1
        if not 0 <= number <= wait:
            raise InputError(f"an action is a whole number from 0 to {wait}, not {action!r}")
        if number == wait or not self._legal[number]:
            if self._legal.count(1) == 1:
                return Move(view.position)
            return Move(view.position, wait_deadline(view.time, controls.scale))
        if number == wait - 1:
            return Move(view.origin)
        if number >= controls.open_slots:
            return Move(self._expected[self._shown.item(number)].at)
        index = view.open[self._shown.item(number)]
        return Move(view.released[index].stops[index in view.carried])


def _record(request: Request, metric: Metric, chance: float, identifier: int) -> tuple[float, ...]:
    at = metric.coordinates(request.at)
    to = at if request.to is None else metric.coordinates(request.to)
    return (request.time, *at, *to, chance, 0.0, identifier, 0)


def _on_board(record: tuple[float, ...]) -> tuple[float, ...]:
    time, _, _, to_x, to_y, chance, distance, identifier, _ = record
    return time, to_x, to_y, to_x, to_y, chance, distance, identifier, 1
