"""TSPLIB, VRPLIB and Solomon files, each as one instance."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oltsp_gym.data.cells import text_encoding
from oltsp_gym.data.files import located, marked_encoding, opened, read_bytes
from oltsp_gym.data.tsplib_distances import (
    computed_distances,
    explicit_distances,
    geographic_degrees,
)
from oltsp_gym.errors import InputError, unknown
from oltsp_gym.instance import Instance
from oltsp_gym.metrics import Graph, Metric, Plane
from oltsp_gym.metrics.graph import Notify
from oltsp_gym.metrics.matrix import check_matrix_size
from oltsp_gym.metrics.projection import Projection
from oltsp_gym.request import Request
from oltsp_gym.storage import PathLike

Lines = list[tuple[int, str]]
_TSPLIB = re.compile(r"^\s*(DIMENSION|EDGE_WEIGHT_TYPE)\s*:", re.IGNORECASE | re.MULTILINE)
_SOLOMON = re.compile(r"^\s*CUST\s*NO\.?\s*XCOORD", re.IGNORECASE | re.MULTILINE)
_UNUSED_KEYS = ("VEHICLES", "CAPACITY", "SERVICE_TIME", "DISTANCE")


def is_standard(path: PathLike) -> bool:
    with opened(path) as file:
        start = file.read(8192)
    text = "\n".join(start.decode(marked_encoding(start) or "utf-8", "ignore").splitlines())
    return bool(_TSPLIB.search(text) or _SOLOMON.search(text))


def read_standard(path: PathLike, notify: Notify) -> Instance:
    """The depot, or the first city, is the origin. Ready times are release times."""
    content = read_bytes(path)

    def tell(message: str) -> None:
        notify(f"{path}: {message}")

    with located(path):
        text = content.decode(text_encoding(content, None, tell)).replace("\x1a", "")
        numbered = enumerate(map(str.strip, text.splitlines()), start=1)
        lines = [(number, line) for number, line in numbered if line]
        name = Path(Path(path).name.removesuffix(".gz")).stem
        if any(_SOLOMON.match(line) for _, line in lines[:50]):
            return _solomon(lines, name, tell)
        return _Tsplib(lines).instance(name, tell)


def _numbers(lines: Lines, width: int | None = None) -> NDArray[np.float64]:
    """A row for each line, or with no `width` all numbers in one row."""
    rows = []
    for number, line in lines:
        try:
            rows.append(np.array(line.split(), dtype=np.float64))
        except ValueError:
            rows.append(np.array([np.nan]))
        if not np.isfinite(rows[-1]).all() or width not in (None, len(rows[-1])):
            raise InputError(
                f"line {number}: expected {width or 'only'} numbers, not {line[:60]!r}"
            )
    everything = np.concatenate([[], *rows])
    return everything if width is None else everything.reshape(-1, width)


def _solomon(lines: Lines, name: str, notify: Notify) -> Instance:
    header = next(index for index, (_, line) in enumerate(lines) if _SOLOMON.match(line))
    table = _numbers(lines[header + 1 :], width=7)
    if not len(table):
        raise InputError("there is no depot under the header; the file is truncated")
    notify(
        "ready times are release times, and distances are Euclidean and not rounded; ignored "
        "vehicles, capacity, demands, due dates and service times"
    )
    (_, *origin), *customers = table[:, :3].tolist()
    requests = [
        Request(ready, (x, y), id=f"{number:.0f}")
        for (number, x, y), ready in zip(customers, table[1:, 4].tolist(), strict=True)
    ]
    title = lines[0][1]
    name = name if title.upper().startswith(("VEHICLE", "CUST")) else title
    return Instance(tuple(requests), tuple(origin), name=name)


class _Tsplib:
    def __init__(self, lines: Lines) -> None:
        self.keys: dict[str, str] = {}
        self.sections: dict[str, Lines] = {}
        self.used: set[str] = set()
        self.first_number = 1
        section: Lines | None = None
        for number, line in lines:
            key, colon, value = (part.strip() for part in line.partition(":"))
            if key.upper() == "EOF":
                break
            if key.upper().endswith("_SECTION"):
                section = self.sections.setdefault(key.upper(), [])
            elif colon:
                self.keys[key.upper()] = value
            elif section is not None:
                section.append((number, line))
        if not re.fullmatch("0*[1-9][0-9]{0,8}", self.keys.get("DIMENSION", "")):
            raise InputError("DIMENSION must give the number of places")
        self.count = int(self.keys["DIMENSION"])

    def instance(self, name: str, notify: Notify) -> Instance:
        kind = self._word("TYPE") or "TSP"
        if kind in ("HCP", "SOP", "TOUR") or "PICKUP_AND_DELIVERY_SECTION" in self.sections:
            raise unknown("TYPE", kind, ["TSP", "ATSP", "CVRP", "VRPTW"])
        metric, places = self._space(notify)
        ready = np.zeros(self.count)
        for section, width in (("TIME_WINDOW_SECTION", 2), ("RELEASE_TIME_SECTION", 1)):
            if section in self.sections:
                ready = np.maximum(ready, self._by_node(section, width)[:, 0])
                notify(f"the first times in {section} are release times")
        depots = self._depots()
        ignored = [key for key in _UNUSED_KEYS if key in self.keys]
        ignored += [section for section in self.sections if section not in self.used]
        ignored += ["due dates"] * ("TIME_WINDOW_SECTION" in self.sections)
        ignored += ["all depots but the first"] * (len(depots) > 1)
        if ignored:
            notify(f"ignored {', '.join(ignored)}")
        requests = [
            Request(ready[node], places[node], id=str(node + self.first_number))
            for node in range(self.count)
            if node not in depots
        ]
        name = self.keys.get("NAME", name).removesuffix(".tsp")
        return Instance(tuple(requests), places[depots[0]], metric, name)

    def _space(self, notify: Notify) -> tuple[Metric, list[tuple[float, ...]]]:
        rule, positions = self._word("EDGE_WEIGHT_TYPE"), None
        if rule == "EUC_2D" and "TIME_WINDOW_SECTION" in self.sections:
            notify("distances are Euclidean and not rounded, as is usual with time windows")
            return Plane(), list(map(tuple, self._by_node("NODE_COORD_SECTION", 2).tolist()))
        check_matrix_size(self.count)
        if rule == "EXPLICIT":
            weights = _numbers(self._section("EDGE_WEIGHT_SECTION"))
            table = explicit_distances(weights, self._word("EDGE_WEIGHT_FORMAT"), self.count)
            for section in ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION"):
                if section in self.sections:
                    positions = self._by_node(section, 2)
        else:
            positions = self._by_node("NODE_COORD_SECTION", 2)
            table = computed_distances(positions, rule)
            notify(f"distances are rounded to whole numbers by TSPLIB's rule for {rule}")
            if rule == "GEO":
                degrees = geographic_degrees(positions)[:, ::-1]
                positions = Projection.around(degrees).metres(degrees) / 1000
        labels = range(self.first_number, self.first_number + self.count)
        graph = Graph.from_matrix(table, labels, positions, notify)
        return graph, list(map(graph.point, graph.nodes))

    def _word(self, key: str) -> str:
        return self.keys.get(key, "").upper().partition(" ")[0]

    def _section(self, name: str) -> Lines:
        if name not in self.sections:
            raise InputError(f"{name} is missing; the file is truncated or its header is wrong")
        self.used.add(name)
        return self.sections[name]

    def _by_node(self, name: str, width: int) -> NDArray[np.float64]:
        table = _numbers(self._section(name), 1 + width)
        table = table[table[:, 0].argsort()]
        if len(table) != self.count or (np.diff(table[:, 0]) != 1).any():
            raise InputError(
                f"{name} must have one line for each of the {self.count:,} places of DIMENSION, "
                f"and has {len(table):,}; the file is truncated or its numbering is wrong"
            )
        self.first_number = int(table[0, 0])
        return table[:, 1:]

    def _depots(self) -> list[int]:
        if "DEPOT_SECTION" not in self.sections:
            return [0]
        listed = _numbers(self._section("DEPOT_SECTION"))
        depots = [number - self.first_number for number in listed.tolist() if number != -1]
        if not depots or not set(depots) <= set(range(self.count)):
            raise InputError("DEPOT_SECTION must list the number of a place")
        return list(map(int, depots))
