"""The files that a benchmark depends on, to recognise them later or send them elsewhere."""

import sys
from pathlib import Path

from agents.model import Model
from oltsp_lab.bench.lineup import users_module
from oltsp_lab.bench.work import Work


def model_files(model: Model | None) -> dict[str, bytes]:
    """The content of each of the model's files, by its path in the model's folder."""
    if model is None:
        return {}
    folders = model.predictors_folder, model.policy_folder
    return _contents([path for folder in folders for path in folder.rglob("*")], model.folder)


def users_sources(work: Work) -> dict[str, bytes]:
    """The source of each module or package that a spec names, unless it is installed."""
    sources = {}
    for name in filter(None, map(users_module, work.specs.values())):
        module = sys.modules[name.partition(".")[0]]
        places = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
        for place in map(Path, filter(None, places)):
            if not {"site-packages", "dist-packages"} & set(place.parts):
                paths = list(place.rglob("*.py")) if place.is_dir() else [place]
                sources |= _contents(paths, place.parent)
    return sources


def _contents(paths: list[Path], root: Path) -> dict[str, bytes]:
    return {p.relative_to(root).as_posix(): p.read_bytes() for p in paths if p.is_file()}
