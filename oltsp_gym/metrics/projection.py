"""Latitude and longitude on a flat map."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import Proj


@dataclass(frozen=True)
class Projection:
    """Azimuthal equidistant on WGS 84: metres east and north of a centre."""

    longitude: float
    latitude: float

    @classmethod
    def around(cls, degrees: NDArray[np.float64]) -> "Projection":
        """Centred on the median of (longitude, latitude) rows, across the date line too."""
        longitudes, latitudes = degrees.T
        angles = np.radians(longitudes)
        mean = np.degrees(np.arctan2(np.sin(angles).sum(), np.cos(angles).sum()))
        middle = mean + np.median((longitudes - mean + 180) % 360 - 180)
        return cls(
            round(float((middle + 180) % 360 - 180), 6), round(float(np.median(latitudes)), 6)
        )

    @property
    def definition(self) -> str:
        return f"+proj=aeqd +lat_0={self.latitude} +lon_0={self.longitude} +datum=WGS84 +units=m"

    def metres(self, degrees: ArrayLike) -> NDArray[np.float64]:
        """(x, y) rows from (longitude, latitude) rows."""
        longitudes, latitudes = np.reshape(degrees, (-1, 2)).T
        # pyproj would take an array of one for a scalar, which numpy has deprecated.
        return np.column_stack(Proj(self.definition)(longitudes.tolist(), latitudes.tolist()))
