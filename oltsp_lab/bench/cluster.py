"""Run a backlog on a Dask cluster, which shares no files with this machine."""

import importlib
import io
import pickle
import sys
import tempfile
import threading
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from agents.model import Model
from oltsp_gym import InputError
from oltsp_lab.bench.backlog import Backlog
from oltsp_lab.bench.files import model_files, users_sources
from oltsp_lab.bench.progress import notice
from oltsp_lab.bench.versions import versions
from oltsp_lab.bench.work import Done, Job, Work

_CONNECT_SECONDS = 10
_BATCHES_PER_WORKER = 2


@dataclass(frozen=True)
class _Parcel:
    token: str
    release: str | None
    work: bytes
    model: dict[str, bytes]
    sources: dict[str, bytes]


def run_on_cluster(work: Work, backlog: Backlog, address: str) -> None:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--cluster needs Dask; install the extra with `pip install ".[cluster]"`'
        ) from None
    parcel = _pack(work)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); check the address, "
            "which looks like tcp://HOST:8786"
        ) from None
    try:
        with client:
            if not client.nthreads():
                notice(f"waiting for a worker to join {address}")
            _feed(client, parcel, backlog)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the cluster at {address} could not go on ({type(error).__name__}: {error}); "
            "check that it is up and that its workers have oltsp-gym, then run again"
        ) from None


def _feed(client: Any, parcel: _Parcel, backlog: Backlog) -> None:
    from distributed import KilledWorker, as_completed

    # A task, unlike scattered data, is made again when the worker that held it dies.
    sent = client.submit(_same, parcel, key=f"oltsp-parcel-{parcel.token}")
    running: dict[Any, list[Job]] = {}
    finishing = as_completed(loop=client.loop)
    while not backlog.is_done:
        room = _BATCHES_PER_WORKER * max(1, len(client.nthreads()))
        while len(running) < room and (batch := backlog.take()):
            future = client.submit(_do, sent, batch, pure=False)
            running[future] = batch
            finishing.add(future)
        for future in finishing.next_batch() if running else ():
            batch = running.pop(future)
            try:
                backlog.finish(future.result())
            except KilledWorker:
                backlog.lose(batch)


class _Packer(cloudpickle.Pickler):
    """Notes the modules that unpickling will import."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, item: object) -> Any:
        if isinstance(item, type | FunctionType):
            self.modules.add(str(item.__module__))
        elif isinstance(item, ModuleType):
            self.modules.add(item.__name__)
        return super().reducer_override(item)


def _pack(work: Work) -> _Parcel:
    packer = _Packer(pickled := io.BytesIO())
    try:
        packer.dump(work.portable())
    except Exception as error:
        raise InputError(
            f"an agent or predictor cannot be sent to a cluster ({error}); use module:factory"
        ) from None
    files = model_files(work.source.model), users_sources(work.users_modules | packer.modules)
    return _Parcel(uuid.uuid4().hex, versions().get("oltsp-gym"), pickled.getvalue(), *files)


def _same(parcel: _Parcel) -> _Parcel:
    return parcel


# Agents and the global random generators hold state, so a process does one batch at a time.
_lock = threading.Lock()
_unpacked: dict[str, tuple[Work, tempfile.TemporaryDirectory]] = {}


def _do(parcel: _Parcel, batch: Sequence[Job]) -> list[Done]:
    with _lock:
        if parcel.token not in _unpacked:
            while _unpacked:
                _unpacked.popitem()[1][1].cleanup()
            scratch = tempfile.TemporaryDirectory(prefix="oltsp-")
            _unpacked[parcel.token] = _unpack(parcel, Path(scratch.name)), scratch
        return _unpacked[parcel.token][0].do(batch)


def _unpack(parcel: _Parcel, folder: Path) -> Work:
    if (release := versions().get("oltsp-gym")) != parcel.release:
        raise InputError(f"a worker has oltsp-gym {release}; install {parcel.release} there")
    for part, files in (("model", parcel.model), ("code", parcel.sources)):
        for name, content in files.items():
            path = folder / part / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    # A long-lived worker may hold an older copy of the user's code.
    packages = {Path(name).parts[0].removesuffix(".py") for name in parcel.sources}
    for name in [name for name in sys.modules if name.partition(".")[0] in packages]:
        del sys.modules[name]
    if packages:
        sys.path.insert(0, str(folder / "code"))
        importlib.invalidate_caches()
    work: Work = pickle.loads(parcel.work)
    if parcel.model:
        work.source = replace(work.source, model=Model(folder / "model"))
    work.build()
    return work
