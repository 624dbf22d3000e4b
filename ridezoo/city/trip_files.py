"""Reading trip files in the TLC's layouts with coordinates."""

from pathlib import Path

import pandas as pd

from ridezoo.errors import InputError

COLUMNS = {
    "time": "pickup_datetime",
    "passengers": "passenger_count",
    "origin_lon": "pickup_longitude",
    "origin_lat": "pickup_latitude",
    "destination_lon": "dropoff_longitude",
    "destination_lat": "dropoff_latitude",
}


def read_trip_file(path: Path) -> pd.DataFrame:
    """Return a table of `clock_s`, `passengers`, and the longitude and latitude of both ends."""

    def meaning(header: str) -> str | None:
        return next((key for key, name in COLUMNS.items() if header.strip().lower().endswith(name)), None)

    try:
        table = pd.read_csv(path, usecols=lambda header: meaning(header) is not None, index_col=False)
        table = table.rename(columns=meaning)
        missing = [name for key, name in COLUMNS.items() if key not in table]
        if missing:
            raise ValueError(f"it lacks the columns {', '.join(missing)}")
        time = pd.to_datetime(table.pop("time"), format="ISO8601")
        return table.astype(float).assign(clock_s=(time - time.dt.normalize()).dt.total_seconds())
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"Cannot read trips from {path}: {str(error).splitlines()[0]}.") from None
