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
        axes = np.reshape(degrees, (-1, 2)).T
        # pyproj would take an array of one for a scalar, which numpy has deprecated.
        return np.column_stack(Proj(self.definition)(*(axes if axes.size > 2 else axes.tolist())))

    def kilometres_away(self, degrees: NDArray[np.float64]) -> NDArray[np.float64]:
        """Distances from the centre on a sphere: within 1%, and much quicker than `metres`."""
        longitudes, latitudes = np.radians(degrees).T
        east, north = longitudes - np.radians(self.longitude), latitudes - np.radians(self.latitude)
        shrink = np.cos(latitudes) * np.cos(np.radians(self.latitude))
        haversine = np.sin(north / 2) ** 2 + shrink * np.sin(east / 2) ** 2
        return 2 * 6371 * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))
