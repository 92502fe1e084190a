import importlib
import os
import socket
import sys

import pytest

from oltsp_gym import InputError
from oltsp_lab.bench import benchmark, cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture
def address():
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    ) as local:
        yield local.scheduler_address


def test_a_cluster_gives_the_same_results_with_a_worker_killed(
    address, days, users_folder, untimed
):
    # The workers started in another folder, so they can find neither `mine` nor `model`.
    (users_folder / "model/predictors").mkdir(parents=True)
    (users_folder / "model/predictors/weights").write_text("1")
    dying = f"mine:Wanderer:log={users_folder / 'log'},die_once=true"
    remote = benchmark(days, {"mine": dying, "pah": "pah"}, "model", cluster=address)
    here = benchmark(days, {"mine": "mine:Wanderer", "pah": "pah"}, "model", workers=1)
    assert untimed(remote) == untimed(here)
    log = {path.name for path in (users_folder / "log").iterdir()}
    assert "killed" in log
    assert str(os.getpid()) not in log

    # Objects bring their module along too, and the workers drop the copy they had.
    with (users_folder / "mine.py").open("a") as file:
        file.write("def newest(view): return Move((view.pending or [[0, view.origin]])[-1][1])")
    newest = importlib.reload(sys.modules["mine"]).newest
    remote = benchmark(days, newest, cluster=address)
    assert remote.ratios()["newest"] == benchmark(days, newest, workers=1).ratios()["newest"]


def test_a_missing_scheduler_is_named(days, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            benchmark(days, "pah", cluster=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
