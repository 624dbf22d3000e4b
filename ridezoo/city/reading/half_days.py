"""Times on the 12-hour clock whose AM or PM stands in a column of its own."""

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.city.clocks import AM_OR_PM, DAY_S
from ridezoo.city.reading.table_reader import Table, cells_match

HALF_DAYS = {"time": "am_pm", "dropoff_time": "dropoff_am_pm"}
"""For a column of times, the meaning of the column with its AM or PM. Other times use that of `time`."""


def find_half_days(table: Table) -> None:
    """Add to `table.columns` those that hold only AM and PM, by any name. Each goes with the time before it."""
    halves = [i for i, cells in table.unread_cells().items() if len(cells) and cells_match(cells, AM_OR_PM).all()]
    for time, meaning in HALF_DAYS.items():
        if halves and time in table.columns and meaning not in table.overrides:
            table.columns[meaning] = next((i for i in halves if i > table.columns[time]), halves[0])
            halves.remove(table.columns[meaning])


def on_24_hour_clock(time_s: Array, chunk: pd.DataFrame, meaning: str) -> Array:
    """Apply a chunk's AM and PM to its times. Times that already run past 12:59 stay as they are."""
    halves = chunk.get(HALF_DAYS.get(meaning, ""), chunk.get("am_pm"))
    hour = time_s % DAY_S // 3600
    if halves is None or (hour > 12).any():
        return time_s
    am, pm = (cells_match(halves, rf"{letter}\.?(m\.?)?") for letter in "ap")
    return time_s + DAY_S / 2 * np.select([pm & (hour < 12), am & (hour == 12)], [1, -1])
