"""Where a training run lives: a new folder, or its own unfinished one."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from oltsp_gym import InputError
from oltsp_gym.storage import read_document, write_document
from oltsp_lab.bench.results import FILE_NAME
from oltsp_lab.report.folder import JOURNAL, OUTPUTS, default_folders

_FORMAT, _VERSION = "oltsp-training", 1
_RECORD = "training.json"
_FOLDERS = ("predictors", "policy", "checkpoint", "tensorboard")
_WRITTEN = (*OUTPUTS, JOURNAL, *_FOLDERS, _RECORD)


def claim_folder(out: Path | None, settings: Mapping[str, Any], overwrite: bool) -> Path:
    """The folder for a run with these settings. What it holds afterwards is this run's work."""
    if out is None:
        folders = default_folders("train")
        out = next(f for f in folders if overwrite or not f.exists() or _resumable(f, settings))
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; --out names a folder")
    foreign = [out / name for name in _FOLDERS if (out / name).exists()]
    if foreign and not (out / _RECORD).exists():
        raise InputError(
            f"{foreign[0]} is in the way, and no training run made it; choose another --out"
        )
    in_the_way = [out / name for name in _WRITTEN if (out / name).exists()]
    if in_the_way and not overwrite:
        if _resumable(out, settings):
            return out
        what = "finished results" if (out / FILE_NAME).exists() else "another run's files"
        raise InputError(f"{out} holds {what}; choose another --out, or pass --overwrite")
    for path in in_the_way:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    write_document(out / _RECORD, _FORMAT, _VERSION, {"settings": settings})
    return out


def _resumable(folder: Path, settings: Mapping[str, Any]) -> bool:
    if (folder / FILE_NAME).exists() or not (folder / _RECORD).exists():
        return False
    return read_document(folder / _RECORD, _FORMAT, _VERSION).get("settings") == settings
