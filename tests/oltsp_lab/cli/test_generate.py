from dataclasses import replace

import pytest

from oltsp_gym import load_instances
from oltsp_gym.data.generators import generate_days
from oltsp_gym.prediction import identity_errors, is_exact
from oltsp_lab.cli.app import main


def generate(out, options=""):
    with pytest.raises(SystemExit) as stopped:
        main(["generate", "--out", str(out), "--days", "4", *options.split()])
    return stopped.value.code


def test_it_writes_days_with_a_forecast_from_context(tmp_path):
    assert generate(tmp_path / "d", "--rides --seed 3 --town 2 --space line") == 0
    days = load_instances(tmp_path / "d")
    expected = generate_days(4, seed=3, rides=True, town=2, space="line")
    assert [replace(day, prediction=None) for day in days] == expected
    assert all(day.prediction.chances and day.prediction.last_arrival for day in days)


def test_noise_is_on_request(tmp_path):
    generate(tmp_path / "exact", "--noise exact")
    assert all(
        is_exact(d.requests, d.prediction.requests) for d in load_instances(tmp_path / "exact")
    )
    generate(tmp_path / "late", "--noise time=0.5")
    for day in load_instances(tmp_path / "late"):
        assert identity_errors(day.requests, day.prediction.requests, day.metric).time > 0
    generate(tmp_path / "none", "--no-prediction")
    assert load_instances(tmp_path / "none") == generate_days(4)


def test_a_file_is_replaced_only_on_request(tmp_path):
    (tmp_path / "d").write_text("mine")
    assert generate(tmp_path / "d") != 0
    assert (tmp_path / "d").read_text() == "mine"
    assert generate(tmp_path / "d", "--overwrite") == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--noise tim=1", "did you mean 'time'"),
        ("--noise time", "needs a number"),
        ("--noise time=1,time=2", "twice"),
        ("--noise exact --no-prediction", "leave out"),
        ("--generator city", "unknown generator"),
    ],
)
def test_bad_options_are_refused(tmp_path, capsys, options, message):
    assert generate(tmp_path / "d", options) != 0
    assert message in capsys.readouterr().err
    assert not (tmp_path / "d").exists()
