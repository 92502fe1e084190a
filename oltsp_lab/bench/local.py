"""Run a backlog on this machine's cores."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from typing import Any

import cloudpickle
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from oltsp_lab.bench.backlog import Backlog
from oltsp_lab.bench.progress import notice
from oltsp_lab.bench.work import Done, Job, Work

# The k-th extra process starts once k times this much work is left.
START_SECONDS = 4.0
_POLL_SECONDS = 0.1
_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS", "NUMBA", "NUMEXPR")
} | {"VECLIB_MAXIMUM_THREADS": "1"}


def run_locally(work: Work, backlog: Backlog, workers: int) -> None:
    """The calling process is one of the workers, which saves a start-up and its memory.

    It only watches when a user's module takes part, so that a crash there is survived.
    """
    isolate = workers > 1 and bool(work.users_modules)
    crew = _Crew(work, backlog, range(0 if isolate else 1, workers))
    try:
        while not backlog.is_done:
            if crew.error is not None:
                raise crew.error
            batch = [] if isolate and not crew.stopped.is_set() else backlog.take()
            if batch:
                backlog.finish(work.do(batch))
            elif not backlog.is_done:
                time.sleep(_POLL_SECONDS / 5)
    finally:
        crew.stop()


class _Crew:
    """A thread for each extra process, which feeds it and replaces it if it dies."""

    def __init__(self, work: Work, backlog: Backlog, ranks: range) -> None:
        self.stopped = threading.Event()
        self.error: Exception | None = None
        self._backlog = backlog
        self._threads: list[threading.Thread] = []
        try:
            self._payload = cloudpickle.dumps(work.portable()) if ranks else b""
        except Exception as error:
            self._give_up(error)
            return
        self._threads = [threading.Thread(target=self._serve, args=(k,)) for k in ranks]
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self.stopped.set()
        for thread in self._threads:
            thread.join()

    def _give_up(self, error: Exception) -> None:
        if not self.stopped.is_set():
            notice(f"using one core, since the work cannot move to another process ({error})")
        self.stopped.set()

    def _serve(self, rank: int) -> None:
        try:
            while not self.stopped.wait(_POLL_SECONDS):
                if self._backlog.seconds_left() > rank * START_SECONDS:
                    self._use_a_process()
        except Exception as error:
            self.error = error

    def _use_a_process(self) -> None:
        process = ProcessPoolExecutor(
            1, initializer=_start, initargs=(os.getpid(), self._payload), env=_ONE_THREAD
        )
        try:
            try:
                self._result(process.submit(_do, []))
            except Exception as error:
                self._give_up(error)
            while not self.stopped.is_set():
                if not (batch := self._backlog.take()):
                    self.stopped.wait(_POLL_SECONDS)
                    continue
                try:
                    done = self._result(process.submit(_do, batch))
                except BrokenProcessPool:
                    self._backlog.lose(batch)
                    return
                if done is None:
                    self._backlog.give_back(batch)
                else:
                    self._backlog.finish(done)
        finally:
            process.shutdown(kill_workers=True)

    def _result(self, future: Future) -> Any:
        """The future's result, or None if the crew stops first."""
        while not self.stopped.is_set():
            if wait([future], _POLL_SECONDS).done:
                return future.result()
        return None


_in_worker: dict[str, Any] = {}


def _start(parent: int, payload: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    _in_worker["payload"] = payload


def _end_with(parent: int) -> None:
    """A killed benchmark cannot end its workers, so they watch for that themselves."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _do(batch: Sequence[Job]) -> list[Done]:
    if "work" not in _in_worker:
        _in_worker["work"] = pickle.loads(_in_worker.pop("payload"))
        _in_worker["work"].build()
    return _in_worker["work"].do(batch)
