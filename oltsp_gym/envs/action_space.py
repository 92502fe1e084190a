"""The space of discrete actions."""

from typing import Any

import numpy as np
from gymnasium import spaces


class MaskedDiscrete(spaces.Discrete):
    """A `Discrete` that gives the same samples, sooner.

    Gymnasium's way of sampling under a mask takes nearly as long as a step of the env.
    """

    def sample(self, mask: Any = None, probability: Any = None) -> np.int64:
        if isinstance(mask, np.ndarray) and mask.dtype == np.int8 and mask.shape == (self.n,):
            (legal,) = mask.nonzero()
            if probability is None and 0 < len(legal) == mask.tobytes().count(1):
                return self.start + legal[self.np_random.integers(len(legal))]
        return super().sample(mask, probability)
