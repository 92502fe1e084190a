"""Which predicted requests may still come."""

from collections.abc import Sequence

from oltsp_gym import Request, View
from oltsp_gym.metrics import Metric

# A release takes the place of a predicted request within this share of the prediction's scale.
_MATCHING_DISTANCE = 0.1
# A gap in time counts for less than a gap in space: places are the easier part to predict.
_WEIGHT_OF_TIME = 0.25


class Expectations:
    """Crosses off predicted requests as real ones are released, or `grace` after their time."""

    def __init__(self, predicted: Sequence[Request], scale: float, grace: float) -> None:
        self._unmatched = list(predicted)
        self._radius = _MATCHING_DISTANCE * scale
        self._grace = grace
        self._known = 0
        self._ids_agree = False

    def expiry(self, predicted: Request) -> float:
        return predicted.time + self._grace

    def remaining(self, view: View) -> list[Request]:
        for real in view.released[self._known :]:
            self._cross_off(real, view.metric)
        self._known = len(view.released)
        return [request for request in self._unmatched if view.time < self.expiry(request)]

    def _cross_off(self, real: Request, metric: Metric) -> None:
        def gap(predicted: Request) -> float:
            apart = max(map(metric.distance, real.stops, predicted.stops))
            return apart + _WEIGHT_OF_TIME * abs(real.time - predicted.time)

        candidates = [p for p in self._unmatched if p.id is not None and p.id == real.id]
        self._ids_agree |= bool(candidates)
        # Once the day is seen to use the prediction's ids, a stranger cannot be a named customer.
        candidates = candidates or [
            p
            for p in self._unmatched
            if (p.id is None or not self._ids_agree) and gap(p) <= self._radius
        ]
        if candidates:
            self._unmatched.remove(min(candidates, key=gap))
