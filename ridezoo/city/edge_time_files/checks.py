"""Signs that a table of edge times means something else than it was read as."""

import re
from collections import Counter

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.reading.table_reader import Table
from ridezoo.city.reading.units import FASTEST_KMH, SLOWEST_KMH
from ridezoo.city.street_arrays import Streets

FAR_FROM_BASE = 10
"""An unlikely speed is an error only if the times are also this many times shorter or longer than the base times."""


def check_seconds(table: Table, time_s: Array, streets: Streets) -> None:
    """Refuse times, indexed `[period, edge]`, that cannot be seconds. If few edges have any, they may be closures."""
    length_m, base_s = streets.edges["length_m"], streets.edges["time_s"]
    known = np.isfinite(time_s) & (length_m > 0) & (base_s > 0)
    if not known.any():
        return
    edge = known.nonzero()[1]
    kmh, ratio = np.median(3.6 * length_m[edge] / time_s[known]), np.median(time_s[known] / base_s[edge])
    fast, slow = kmh > FASTEST_KMH and ratio < 1 / FAR_FROM_BASE, kmh < SLOWEST_KMH and ratio > FAR_FROM_BASE
    if not (fast or slow):
        return
    problem = (
        f"as seconds, its times mean {kmh:,.{0 if fast else 2}f} km/h, and are {ratio:,.{3 if fast else 0}f} times "
        f"the base times. Put their unit in the names, such as travel_time_{'min' if fast else 'ms'} or 07:00 (s)."
    )
    if known.any(axis=0).mean() > 0.5:
        raise InputError(problem)
    table.report.notes["unit"] = f"{table.path.name}: {problem}"


def check_one_period(table: Table, given: Array) -> None:
    """Look for periods in the unread columns of a table that seems to have none. `given` counts each edge's times."""
    unread = [name.strip() for i, name in enumerate(table.header) if i not in table.columns.values() and name.strip()]
    if unread and 2 * (given > 1).sum() > (given > 0).sum():
        raise InputError(
            f"most of its edges have several rows, and no column is known to be their period. If one of "
            f"{', '.join(unread[:10])} is, name it hour or start_time. To average the rows, remove those columns."
        )
    stems = Counter(re.sub(r"\d+", "0", name) for name in unread)
    if numbered := [name for name in unread if stems[re.sub(r"\d+", "0", name)] > 1]:
        table.report.notes["unread"] = (
            f"{table.name('time_s')} holds all day, and {len(numbered)} columns such as {numbered[0]} are not read. "
            "If they are times by period, name them 07:00 and so on."
        )
