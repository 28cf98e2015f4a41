"""From the Tokyo datum of older Japanese maps to WGS84."""

from __future__ import annotations

from functools import cache
from typing import Any

# The Geospatial Information Authority's three-parameter shift (EPSG:15483), spelt out so that no grid is sought.
_PIPELINE = (
    "+proj=pipeline +step +proj=cart +ellps=bessel +step +proj=helmert +x=-146.414 +y=507.337 +z=680.507 "
    "+step +inv +proj=cart +ellps=WGS84"
)


@cache
def _transformer() -> Any:
    from pyproj import Transformer

    return Transformer.from_pipeline(_PIPELINE)


def tokyo_to_wgs84(latitude: float, longitude: float) -> tuple[float, float]:
    """Latitude and longitude in degrees, to a centimetre's precision."""
    east, north, _ = _transformer().transform(longitude, latitude, 0.0)
    return round(north, 7), round(east, 7)
