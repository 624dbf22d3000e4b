"""The column of a trip file that says whether each rider will share a vehicle."""

import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.city.reading.table_reader import NO, YES, Table, cells_match


def read_pooling(table: Table, chunk: pd.DataFrame) -> Array:
    """Return whether each row allows pooling. A cell that says neither yes nor no allows it, and gets a note."""
    cells, name, notes = chunk["allows_pooling"], table.name("allows_pooling"), table.report.notes
    refuses = cells_match(cells, NO)
    if refuses.any():
        notes["allows_pooling"] = f"Riders whose {name} is false never share a vehicle."
    unclear = cells[~refuses & ~cells_match(cells, YES)]
    table.report.filled["allows_pooling"] += len(unclear)
    if unclear.isna().any():
        notes["empty allows_pooling"] = f"Rows with an empty {name} allow pooling."
    if len(unread := unclear.dropna()):
        notes.setdefault(
            "unread allows_pooling",
            f"In row {unread.index[0]}, {name} {str(unread.iloc[0])[:60]!r} cannot be read as true or false. "
            "Such rows allow pooling.",
        )
    return ~refuses
