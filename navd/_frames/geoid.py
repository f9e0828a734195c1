"""The height of mean sea level above the WGS 84 ellipsoid, which gpsd's and NMEA's clients expect.

egm96.npy is the EGM96 geoid (NGA and NASA, public domain) at every whole degree, in centimetres. Its rows run
from 90° S to 90° N and its columns from 180° W to 179° E: every fourth node of PROJ's egm96_15.gtx.
"""

import functools
import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


@functools.cache
def _grid_cm() -> NDArray[np.int16]:
    grid_cm: NDArray[np.int16] = np.load(Path(__file__).with_name("egm96.npy"))
    return grid_cm


def geoid_height_m(lat_deg: float, lon_deg: float) -> float:
    row, column = min(max(math.floor(lat_deg) + 90, 0), 179), math.floor(lon_deg) + 180
    north, east = lat_deg + 90 - row, lon_deg + 180 - column
    node = _grid_cm().item
    southern_cm, northern_cm = (
        (1 - east) * node(edge, column % 360) + east * node(edge, (column + 1) % 360)
        for edge in (row, row + 1)
    )
    return float((1 - north) * southern_cm + north * northern_cm) / 100
