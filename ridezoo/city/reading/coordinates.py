"""Longitudes and latitudes: with compass letters, in minutes and seconds, or the wrong way round."""

import re

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.reading.numerals import numbers
from ridezoo.city.reading.units import bracketed
from ridezoo.city.street_arrays import Streets

SNAP_M = 200.0
SWAP = "Swap the two columns, or name them with --set columns=origin_lon=NAME,origin_lat=NAME,..."
ENDS = ("origin", "destination")
_LETTERS = {"lon": ("E", "W"), "lat": ("N", "S")}
_POINT = r"(?:[NSEWO]|NORTH|SOUTH|EAST|WEST)"
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"^(?P<before>{_POINT})?\s*(?P<minus>[-\u2212])?\s*(?P<degrees>{_PART})"
    rf"(?:(?:\s*[°º]\s*|[:\s])(?P<minutes>[0-5]?\d(?:[.,]\d+)?)"
    rf"(?:(?:\s*['\u2032\u2019]\s*|[:\s])(?P<seconds>[0-5]?\d(?:[.,]\d+)?))?)?"
    rf"[\s°º'\"\u2032\u2033\u2019\u201d]*(?P<after>{_POINT})?$"
)


def degrees(column: pd.Series, name: str, axis: str) -> Array:
    """Read a column of the axis `lon` or `lat`: `-73.98`, `73.98 W`, `73°58'48"W`, or `73.98` under `lon (W)`."""
    values, lettered = numbers(column), np.zeros(len(column), bool)
    if not pd.api.types.is_numeric_dtype(column):
        text = column.astype("string").str.strip().str.upper()
        angle = text.str.contains(r"[NSEWO]|^[^.,]*\d[°º:\s]+\d").fillna(False).to_numpy(bool)
        parts = text[angle].str.extract(_ANGLE)
        letter = parts["before"].fillna(parts["after"]).fillna("").str[:1]
        if (wrong := ~letter.isin(["", *_LETTERS[axis]])).any():
            row, swapped = letter.index[wrong][0], letter[wrong].iloc[0] != "O" or axis == "lat"
            fix = f"is of the other axis: latitude and longitude seem to be swapped. {SWAP}"
            raise InputError(
                f"row {row}: {name} {column[row]!r} {fix if swapped else 'could be east or west. Write E or W.'}"
            )
        size = numbers(parts["degrees"]) + np.nan_to_num(numbers(parts["minutes"])) / 60
        size += np.nan_to_num(numbers(parts["seconds"])) / 3600
        negative = (parts["minus"].notna() | (letter == _LETTERS[axis][1])).to_numpy(bool)
        values[angle] = np.where(np.isnan(size), values[angle], np.where(negative, -size, size))
        lettered[angle] = (letter != "").to_numpy(bool)
    if re.fullmatch(r"(deg(rees)?|°)?\s*" + {"lon": "w(est)?", "lat": "s(outh)?"}[axis], bracketed(name)):
        return np.where(lettered, values, -np.abs(values))
    return values


def to_lonlat(xy: Array, crs: str) -> Array:
    """Return points of a coordinate system in degrees. A pair of zeros stands for no point, and gives NaN."""
    import pyproj

    transform = pyproj.Transformer.from_crs(crs, "epsg:4326", always_xy=True).transform
    lonlat = np.stack(transform(xy[..., 0], xy[..., 1]), axis=-1)
    return np.where(np.isfinite(lonlat) & xy.any(axis=-1, keepdims=True), lonlat, np.nan)


def fits_if_swapped(lonlat: Array, streets: Streets) -> Array:
    """Tell which points would lie on a street with their longitude and latitude exchanged."""
    return streets.nearest(streets.plane.to_xy(lonlat[..., ::-1]), SNAP_M)[0] <= SNAP_M


def check_places(sample: Array, streets: Streets | None) -> None:
    """Say so if trips, given as `Rows.ends`, are somewhere that they cannot be. Give `streets` if none is on them."""
    if not len(sample):
        return
    centres = np.median(sample, axis=0)
    for lon, lat in centres:
        if max(abs(lon), abs(lat)) > 180:
            raise InputError(
                f"its coordinates, such as ({lon:.0f}, {lat:.0f}), are not degrees. "
                "Name their coordinate system, such as with --set trips_crs=EPSG:32618."
            )
    swapped, km = (centres[:, 1] > 90) | (centres[:, 1] < -60), np.zeros(2)
    if streets is not None:
        km, km_if_swapped = streets.nearest(streets.plane.to_xy(np.array([centres, centres[:, ::-1]])))[0] / 1000
        swapped |= km_if_swapped < np.minimum(km, 50)
    places = [f"longitude {lon:.2f}, latitude {lat:.2f}" for lon, lat in centres]
    if swapped.any():
        end = int(swapped.argmax())
        which = "trips" if swapped.all() else f"{ENDS[end]}s"
        raise InputError(f"latitude and longitude seem to be swapped: the {which} lie around {places[end]}. {SWAP}")
    apart, apart_if_swapped = (np.linalg.norm(centres[0] - other) for other in (centres[1], centres[1, ::-1]))
    if apart > max(1, 10 * apart_if_swapped):
        raise InputError(
            f"latitude and longitude seem to be swapped at one end: the origins lie around {places[0]}, "
            f"and the destinations around {places[1]}. {SWAP}"
        )
    if streets is not None and km.max() > 20:
        end = int(km[0] <= 20)
        raise InputError(
            f"its {'trips' if km.min() > 20 else ENDS[end] + 's'} are from another city than the graph: they lie "
            f"around {places[end]}, and the streets around {streets.plane.lon:.2f}, {streets.plane.lat:.2f}. "
            "Give both --graph and --trips; `--trips generated` makes demand for any graph. "
            "If the trips are not in degrees, check trips_crs."
        )
