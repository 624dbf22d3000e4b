"""Placing the ends of trips on street nodes within their zones."""

import re
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError, unknown
from ridezoo.city.reading.columns import compact
from ridezoo.city.reading.numerals import numbers
from ridezoo.city.readings import Reading
from ridezoo.city.street_arrays import Streets

ID_COLUMNS = ("locationid", "zoneid", "areanumbe", "areanumber", "zone")
"""Names that leave no doubt, in order of preference."""
_KIND_OF_ZONE = r"(zone|taz|ward|district|tract|sector|region|zip|postal|post|geo)(id|no|nr|num|number|code)?\d*"
_ROW_COUNTER = r"(object|f|g|o|ogcf|row)?id\d*|index"


class ZonePlacer:
    """Each end gets one of its zone's nodes, all equally likely. The draw depends on the seed and the row alone.

    `column` names the zones' ids. Without it, `used` helps to find them: some of the trips' zone ids, by their column.
    """

    def __init__(
        self,
        path: Path,
        streets: Streets,
        seed: int,
        column: str | None = None,
        used: Mapping[str, Array] | None = None,
    ) -> None:
        import geopandas

        shapes = read_shapes(path)
        cells = pd.DataFrame(shapes.drop(columns=shapes.geometry.name))
        name = _named_column(cells, column, path) if column else _id_column(cells, used or {}, path)
        ids, unread = numbers(cells[name]), [other for other in cells if other != name]
        self.reading = Reading(
            "zone_id",
            {"id": name},
            unread=unread,
            chose=not column and (bool(unread) or compact(name) not in ID_COLUMNS),
        )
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


def _named_column(cells: pd.DataFrame, column: str, path: Path) -> str:
    name = next((name for name in (column, *cells) if name in cells and compact(name) == compact(column)), None)
    if name is None:
        raise InputError(f"{path}: {unknown('column in zone_id:', column, cells.columns)}")
    if len(others := cells[name][np.isnan(numbers(cells[name]))]):
        raise InputError(f"{path}: {name} must hold a number for every zone, and has {others.iloc[0]!r}.")
    return name


def _may_be_meant(cells: pd.Series, name: str, counter: str) -> bool:
    """Tell whether a column is named like a zone. Beside a plain `id`, names without numbers leave no doubt."""
    like_zone = compact(name) in ID_COLUMNS or re.fullmatch(_KIND_OF_ZONE, compact(name))
    return bool(like_zone and (compact(counter) != "id" or cells.astype("string").str.contains(r"\d").any()))


def _id_column(cells: pd.DataFrame, used: Mapping[str, Array], path: Path) -> str:
    """Of the columns that hold the trips' ids, return the one that its name marks, or else the only one."""
    ids = {name: values for name in cells if ((values := numbers(cells[name])) % 1 == 0).all()}
    wanted = np.unique(np.concatenate([[], *used.values()]))
    held = {name: np.isin(wanted, values).sum() for name, values in ids.items()}
    fitting = [name for name in ids if 2 * held[name] >= max(held.values())]
    complete = [name for name in ids if held[name] >= 0.9 * max(held.values())]
    distinct = [name for name in complete if len(set(ids[name])) == len(cells)]
    kinds = [name for name in complete if re.fullmatch(_KIND_OF_ZONE, compact(name))]
    counters = [name for name in fitting if re.fullmatch(_ROW_COUNTER, compact(name))]
    named = [name for name in fitting if name not in counters and len(compact(name)) > 2]
    ranks = [
        *([name for name in named if compact(name) == known] for known in ID_COLUMNS[:-1]),
        [name for name in named if any(compact(name) in compact(column) for column in used)],
        [name for name in named if compact(name) == ID_COLUMNS[-1]],
        [name for name in kinds if name in distinct],
        [name for name in complete if name in distinct or name in kinds],
        counters,
    ]
    best, remedy = next(filter(None, ranks), []), "Name the column that holds the trips' ids: --set zone_id=NAME"
    if not best:
        raise InputError(
            f"{path} has no column of zone numbers, such as LocationID or id. It has {', '.join(cells)}. {remedy}"
        )
    if any((ids[name] != ids[best[0]]).any() for name in best):
        raise InputError(f"{path}: {' and '.join(best)} could each hold the zones' ids. {remedy}")
    if best[0] in counters and (rivals := [name for name in cells if _may_be_meant(cells[name], name, best[0])]):
        raise InputError(
            f"{path}: only {best[0]} holds the trips' ids, but it may just count the rows, and the trips may mean "
            f"{rivals[0]}. If they do, save that as plain numbers. If not, say so: --set zone_id={best[0]}"
        )
    # The TLC's file repeats a LocationID for a few zones, whose own ids, which trips use, are in OBJECTID.
    mended = (name for name in counters if name in distinct and (ids[name] == ids[best[0]]).mean() > 0.9)
    return best[0] if best[0] in distinct else next(mended, best[0])
