"""A folder made by `oltsp train`."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from oltsp_gym import InputError
from oltsp_gym.prediction import Kind
from oltsp_gym.predictor import Predictor
from oltsp_gym.storage import PathLike

if TYPE_CHECKING:
    from predictors import PredictorSet


class Model:
    """Fitted predictors and perhaps a policy, each read when first needed."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self.predictors_folder = self.folder / "predictors"
        self.policy_folder = self.folder / "policy"
        if not self.predictors_folder.is_dir():
            raise InputError(f"{folder} holds no model; make one with `oltsp train --out {folder}`")

    @cached_property
    def predictors(self) -> "PredictorSet":
        from predictors import PredictorSet

        return PredictorSet.load(self.predictors_folder)

    def predictor(self, kind: Kind | None) -> Predictor | None:
        """The predictor for an agent that `needs` this kind."""
        return None if kind is None else self.predictors.for_kind(kind)
