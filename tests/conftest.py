import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Test processes run side by side, and torch's threads spin when they have no core to themselves.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cases():
    """Generated instances with independently computed answers."""
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def real_data():
    """Other people's data, which the repository does not hold."""
    folder = os.environ.get("OLTSP_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set OLTSP_DATA to the folder of real data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def model_of(tmp_path_factory):
    """Fits predictors on some days, and returns them as a model."""
    from agents import Model
    from predictors import PredictorSet

    def fit(history):
        folder = tmp_path_factory.mktemp("model")
        PredictorSet.fit(history).save(folder / "predictors")
        return Model(folder)

    return fit
