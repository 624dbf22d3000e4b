"""Placing the ends of trips on street nodes within their zones."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.reading.columns import compact
from ridezoo.city.reading.numerals import numbers
from ridezoo.city.street_arrays import Streets

ID_COLUMNS = ("locationid", "zoneid", "id", "areanumbe", "zone", "objectid")


class ZonePlacer:
    """Each end gets one of its zone's nodes, all equally likely. The draw depends on the seed and the row alone."""

    def __init__(self, path: Path, streets: Streets, seed: int) -> None:
        import geopandas

        shapes = read_shapes(path)
        ids = _zone_ids(shapes, path)
        points = geopandas.points_from_xy(*streets.lonlat.T)
        node, shape = shapes.sindex.query(points, predicate="intersects")
        if not len(node):
            raise InputError(f"No street of the graph lies in a zone of {path}: they are of different places.")
        order = np.lexsort((node, ids[shape]))
        self._known, self._zone, self._node = ids, ids[shape][order], node[order]
        self._rng = np.random.default_rng(seed)

    def place(self, zones: Array) -> tuple[Array, Array, Array]:
        """Return a node for each zone id, whether the id is known, and whether the zone has streets."""
        first, last = (np.searchsorted(self._zone, zones, side) for side in ("left", "right"))
        pick = first + (self._rng.random(zones.shape) * (last - first)).astype(int)
        return self._node[np.minimum(pick, len(self._node) - 1)], np.isin(zones, self._known), last > first


def read_shapes(path: Path) -> pd.DataFrame:
    """Return the shapes of a file, in degrees."""
    import geopandas
    import pyogrio.errors

    source = str(path)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            inner = [name for name in archive.namelist() if name.lower().endswith(".shp") and "__MACOSX" not in name]
        source = f"/vsizip/{{{path.resolve()}}}/{inner[0]}" if inner else source
    try:
        shapes = geopandas.read_file(source)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
        raise InputError(f"{path} is not a shapefile, a zip of one, GeoJSON or a GeoPackage.") from None
    if not isinstance(shapes, geopandas.GeoDataFrame):
        raise InputError(f"{path} is a table without shapes. For the TLC's zones, give taxi_zones.zip.")
    if shapes.crs is None and np.abs(shapes.total_bounds).max() > 180:
        raise InputError(f"{path} does not say what its coordinates are: its .prj file is missing.")
    return shapes.to_crs("epsg:4326") if shapes.crs else shapes


def _zone_ids(shapes: pd.DataFrame, path: Path) -> Array:
    columns = {compact(name): numbers(shapes[name]) for name in shapes.columns if compact(name) in ID_COLUMNS}
    ids = next((columns[name] for name in ID_COLUMNS if name in columns and np.isfinite(columns[name]).all()), None)
    if ids is None:
        raise InputError(
            f"{path} has no column of zone numbers, such as LocationID or id. It has {', '.join(shapes.columns)}."
        )
    # The TLC's file repeats a LocationID for a few zones, whose own ids, which trips use, are in OBJECTID.
    if len(set(ids)) < len(ids) and (ids == columns.get("objectid", np.nan)).mean() > 0.9:
        return columns["objectid"]
    return ids
