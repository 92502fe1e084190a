"""The instance file: JSON Lines, one day a line."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from oltsp_gym.errors import InputError, unknown
from oltsp_gym.instance import Instance
from oltsp_gym.metrics import Line, Metric, Plane
from oltsp_gym.prediction import Prediction
from oltsp_gym.request import Request
from oltsp_gym.storage import PathLike, check_version, refuse_to_replace, write_text

VERSION = 1
_SPACES: dict[str, Metric] = {"plane": Plane(), "line": Line()}


def load_instances(path: PathLike) -> list[Instance]:
    try:
        lines = Path(path).read_text(encoding="utf-8-sig").split("\n")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    instances = []
    for row, line in enumerate(lines, start=1):
        if line.strip():
            try:
                instances.append(_instance(json.loads(line), f"day-{len(instances)}"))
            except ValueError as error:
                raise InputError(f"{path}, line {row}: {error}") from None
    if not instances:
        raise InputError(f"{path} is empty; it needs one JSON instance a line")
    return instances


def save_instances(instances: Iterable[Instance], path: PathLike, overwrite: bool = False) -> None:
    refuse_to_replace(path, overwrite)
    write_text(path, "".join(json.dumps(_record(day)) + "\n" for day in instances))


def _instance(record: Mapping[str, Any], default_name: str) -> Instance:
    check_version(record, VERSION)
    space = record.get("space", "plane")
    if space not in _SPACES:
        raise unknown("space", space, _SPACES)
    prediction = None
    if (said := record.get("prediction")) is not None:
        requests = _requests(said["requests"]) if "requests" in said else None
        prediction = Prediction(requests, said.get("last_arrival"), said.get("chances"))
    return Instance(
        _requests(record["requests"]),
        record.get("origin", ()),
        _SPACES[space],
        record.get("name", default_name),
        record.get("context", ()),
        prediction,
        record.get("meta", {}),
    )


def _requests(records: Iterable[Mapping[str, Any]]) -> tuple[Request, ...]:
    return tuple(Request(r["time"], r["at"], r.get("to"), r.get("id")) for r in records)


def _record(day: Instance) -> dict[str, Any]:
    def spelled(requests: Iterable[Request]) -> list[dict[str, Any]]:
        return [
            _without_none(
                id=r.id,
                time=r.time,
                at=day.metric.spell(r.at),
                to=None if r.to is None else day.metric.spell(r.to),
            )
            for r in requests
        ]

    prediction = day.prediction and _without_none(
        requests=None if day.prediction.requests is None else spelled(day.prediction.requests),
        last_arrival=day.prediction.last_arrival,
        chances=day.prediction.chances,
    )
    return _without_none(
        version=VERSION,
        name=day.name,
        space=day.metric.name,
        origin=day.metric.spell(day.origin),
        context=day.context or None,
        requests=spelled(day.requests),
        prediction=prediction,
        meta=dict(day.meta) or None,
    )


def _without_none(**fields: Any) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}
