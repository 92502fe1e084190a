import numpy as np
import pytest

from oltsp_gym import Instance, Line, Plane, Prediction, Request


@pytest.fixture(params=["OLTSP-v0", "OLDARP-v0"])
def env_id(request):
    return request.param


@pytest.fixture(scope="session")
def awkward_day():
    """Days on a coarse grid: equal times, repeated and collinear places, repeated ids."""

    def make(rng, rides, size=1.0, count=None):
        metric = Line() if rng.random() < 0.3 else Plane()

        def place():
            return metric.locate(*rng.integers(-2, 3, 2) * 0.3 * size)

        def requests():
            return tuple(
                Request(
                    rng.integers(8) * 0.4 * size,
                    place(),
                    place() if rides and rng.random() < 0.8 else None,
                    [None, None, "a", "b", f"c{rng.integers(4)}"][rng.integers(5)],
                )
                for _ in range(number)
            )

        number = rng.integers(9) if count is None else count
        chances = tuple(rng.uniform(0.1, 1, number)) if rng.random() < 0.5 else None
        prediction = Prediction(requests(), rng.random() * size, chances)
        return Instance(requests(), place(), metric, context=(rng.random(),), prediction=prediction)

    return make


@pytest.fixture(scope="session")
def random_action():
    """A random legal action for a mask."""
    return lambda rng, mask: int(rng.choice(np.flatnonzero(mask)))
