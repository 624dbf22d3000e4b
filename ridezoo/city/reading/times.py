"""Times as text or as numbers. They become wall-clock seconds since 1970."""

import functools
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.city.clocks import AM_OR_PM, DAY_S, clock_seconds, parse_clock, utc_offset_s
from ridezoo.city.dates import DateReader
from ridezoo.city.keys import CityKeys
from ridezoo.city.reading.columns import compact
from ridezoo.city.reading.half_days import on_24_hour_clock
from ridezoo.city.reading.numerals import numbers
from ridezoo.city.reading.table_reader import Table
from ridezoo.city.reading.time_numbers import FORMATS, clock_digits, could_be_clock, could_be_longer, recognise_unit
from ridezoo.city.reading.units import ASSUMED, SECONDS_IN, seconds, time_unit

EXCEL_1970 = 25_569
_LARGE = (None, "epoch", "packed")
"""Units of `time` that say nothing about small numbers in another column."""
_ELAPSED = r"\d+ days?,? \d\d?:\d\d:\d\d(\.\d+)?"
"""How pandas and Python write a length of time."""
_PLAIN_ISO = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?"
_TIME_OF_DAY = rf"(?i)\d\d?(?:[:h]|(?:\.\d\d){{0,2}}\s*(?:{AM_OR_PM}|uhr|h)?$)"
"""How a cell begins if it has no date of its own."""
ZONE_IN_NAME = r"(?i)(?:utc|gmt)(?![a-z])\s*(?:([+-])\s*(\d\d?)(?::?(\d\d))?)?"


class TimeReader:
    """Reads a table's time columns. What it learns from the first chunk holds for the rest."""

    def __init__(self, table: Table, keys: CityKeys) -> None:
        self.notes: dict[str, None] = {}
        self.relative = False
        self.undated = False
        """Whether `time` counts on from one moment, so that 90,000 s is on a second day."""
        self._table, self._keys = table, keys
        self._dates = DateReader(keys.day_first, self._all_dates)
        self._units: dict[str, str] = {}
        self._digits: dict[str, int] = {}
        self._has_dates = False
        self._cells_have_zones = False

    @property
    def unit(self) -> str | None:
        """What the column `time` counts, if it has held numbers."""
        return self._units.get("time")

    def read(self, chunk: pd.DataFrame, meaning: str) -> Array:
        """Return a column's times. One that cannot be read is NaN."""
        self._cells_have_zones, name = False, self._table.name(meaning)
        time_s = self._as_written(chunk, meaning)
        if unit := self._units.get(meaning):
            stated = self._keys.time_format or time_unit(name) or unit in _LARGE
            self._table.report.units[meaning] = unit + ("" if stated else ASSUMED)
        if self.relative or self._cells_have_zones:
            return time_s
        time_s = on_24_hour_clock(self._table, chunk, meaning, time_s)
        if (zone := re.search(ZONE_IN_NAME, name)) and "local" not in name.lower():
            sign, hours, minutes = zone.groups("0")
            offset_s = (-1 if sign == "-" else 1) * (int(hours) * 3600 + int(minutes) * 60)
            if self._keys.timezone and not (time_s > 400 * DAY_S).any():
                self.notes[f"{name} has no dates, so it is converted to {self._keys.timezone} as in January."] = None
                return self._from_utc(time_s - offset_s) % DAY_S
            if self._keys.timezone or not offset_s:
                return self._from_utc(time_s - offset_s)
        return time_s

    def _as_written(self, chunk: pd.DataFrame, meaning: str) -> Array:
        column, pattern = chunk[meaning], self._keys.time_format
        if pd.api.types.is_datetime64_any_dtype(column):
            return self._of_timestamps(column)
        if pattern and "%" in pattern:
            return self._of_pattern(chunk, meaning, pattern)
        if not pattern and re.search(r"[(\[]mm?:ss", self._table.name(meaning).lower()):
            if meaning == "time":
                self.relative = self.undated = True
            self._units[meaning] = "seconds"
            return seconds(column, self._table.name(meaning), numbers)
        sample = column.dropna().head(200)
        if sample.astype("string").str.fullmatch(_ELAPSED).any() or pd.api.types.is_timedelta64_dtype(column):
            self._units[meaning] = "seconds"
            elapsed = pd.to_timedelta(column.astype("string"), errors="coerce").dt.total_seconds()
            return self._of_counts(chunk, meaning, elapsed.where(elapsed >= 0).to_numpy(float, na_value=np.nan))
        if np.isfinite(numbers(sample)).sum() * 2 >= len(sample):
            return self._of_numbers(chunk, meaning)
        return self._of_text(self._text(chunk, meaning))

    def _of_pattern(self, chunk: pd.DataFrame, meaning: str, pattern: str) -> Array:
        text = chunk[meaning].astype("string").str.strip()
        if "." not in pattern:
            text = text.str.replace(r"\.0+$", "", regex=True)
        try:
            times = self._of_timestamps(pd.to_datetime(text, format=pattern, errors="coerce"))
        except ValueError as error:
            raise InputError(f"Cannot read times with time_format={pattern}: {error}") from None
        if self._is_dated(chunk) and not re.search("%[djcx]", pattern):
            return self._midnights(chunk) + times % DAY_S
        return times

    def _is_dated(self, chunk: pd.DataFrame) -> bool:
        return "date" in chunk and self._table.columns["date"] != self._table.columns.get("time")

    def _text(self, chunk: pd.DataFrame, meaning: str) -> pd.Series:
        """Return the column as text. A time of day gets the date from that column, if there is one."""
        text = chunk[meaning].astype("string").str.strip().fillna("")
        if self._is_dated(chunk) and text.head(200).str.match(_TIME_OF_DAY).any():
            text = _date_text(chunk["date"]) + " " + text
        return text.fillna("")

    def _of_text(self, text: pd.Series) -> Array:
        plain = text.str.fullmatch(_PLAIN_ISO).to_numpy(bool)
        times = np.full(len(text), np.nan)
        times[plain] = self._of_timestamps(pd.to_datetime(text[plain], format="ISO8601", errors="coerce"))
        if not plain.all():
            codes, spellings = text[~plain].factorize()
            times[~plain] = self._of_spellings(spellings.tolist())[codes]
        return times

    def _of_spellings(self, spellings: list[str]) -> Array:
        day_of, offset_of = functools.cache(self._dates.day), functools.cache(utc_offset_s)

        def time_and_offset(text: str) -> tuple[float, float]:
            if not (time := parse_clock(text)):
                return np.nan, np.nan
            time_s = time.seconds(day_of(time.date))
            return time_s if time.is_time_of_day() else np.nan, offset_of(time.zone)

        times, offset_s = np.array([time_and_offset(text) for text in spellings], float).T
        self._cells_have_zones |= bool(np.isfinite(offset_s).any())
        if self._keys.timezone:
            return np.where(np.isnan(offset_s), times, self._from_utc(times - offset_s))
        if (offset_s == 0).any():
            self._from_utc(times[:0])
        return times

    def _of_timestamps(self, column: pd.Series) -> Array:
        if column.dt.tz is not None:
            self._cells_have_zones = True
            if str(column.dt.tz) == "UTC" and not self._keys.timezone:
                self._from_utc(np.empty(0))
            column = column.dt.tz_convert(self._keys.timezone or column.dt.tz).dt.tz_localize(None)
        return (column.to_numpy("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")

    def _of_numbers(self, chunk: pd.DataFrame, meaning: str) -> Array:
        values = self._table.numbers(chunk[meaning], meaning)
        known = values[np.isfinite(values)]
        if not len(known):
            return values
        if meaning not in self._units:
            self._learn_unit(known, chunk[meaning][np.isfinite(values)], meaning, self._is_dated(chunk))
        unit, values = self._units[meaning], np.where(values >= 0, values, np.nan)
        if unit in SECONDS_IN:
            time_s = values if unit == "seconds" else np.round(values * SECONDS_IN[unit], 6)
            return self._of_counts(chunk, meaning, time_s)
        if unit == "clock":
            return self._midnights(chunk) + clock_seconds(values, self._digits[meaning])
        if unit == "excel":
            serial = np.median(known) > 1000
            return np.round(values * DAY_S) + (-EXCEL_1970 * DAY_S if serial else self._midnights(chunk))
        if unit == "packed":
            text = pd.Series(values).round().astype("Int64").astype("string").str.ljust(14, "0")
            return self._of_timestamps(pd.to_datetime(text, format="%Y%m%d%H%M%S", errors="coerce"))
        self._cells_have_zones = True
        return self._from_utc(values / 1000.0 ** max(np.log10(max(np.median(known), 1) / 1e8) // 3, 0))

    def _of_counts(self, chunk: pd.DataFrame, meaning: str, time_s: Array) -> Array:
        """Place times that count from the scenario's start, or from midnight. Seconds do the first, unless told."""
        unit, dated = self._units[meaning], self._is_dated(chunk) and self._keys.time_format != "seconds"
        if dated and unit != "seconds":
            self.notes[
                f"Its times are {unit} since the midnight of their date. If they count from the scenario's start, "
                "remove the date column."
            ] = None
            return self._midnights(chunk) + time_s
        midnight_s = self._midnights_if_readable(chunk) if dated and not self.undated else None
        if meaning == "time":
            self.relative |= not self._since_midnight(meaning)
            self.undated |= midnight_s is None
        return time_s if midnight_s is None else midnight_s + time_s

    def _midnights_if_readable(self, chunk: pd.DataFrame) -> Array | None:
        """Seconds need no date, so dates that cannot be read are no reason to refuse them."""
        try:
            midnight_s, problem = self._midnights(chunk), "its cells are no dates."
        except InputError as error:
            if self._has_dates:
                raise
            midnight_s, problem = np.full(len(chunk), np.nan), str(error)
        if np.isfinite(midnight_s).any() or self._has_dates:
            self._has_dates = True
            return midnight_s
        self.notes[f"{self._table.name('date')} is not read: {problem}"] = None
        return None

    def _since_midnight(self, meaning: str) -> bool:
        named = re.search("midnight|ofday", compact(self._table.name(meaning)))
        return self._keys.time_format == "midnight" or bool(named and self._keys.time_format != "seconds")

    def _learn_unit(self, known: Array, cells: pd.Series, meaning: str, dated: bool) -> None:
        unit, name = self._keys.time_format, self._table.name(meaning)
        if unit and unit not in FORMATS:
            raise InputError(
                f"Unknown time_format {unit!r}. Choices: {', '.join(FORMATS)}, or a pattern such as %d.%m.%Y %H:%M."
            )
        if unit == "midnight" or (not unit and re.match("sec.*(midnight|ofday)", compact(name))):
            unit = "seconds"
        elif not unit and (counted := re.match("(min|hour).*midnight", compact(name))):
            unit = "minutes" if counted[1] == "min" else "hours"
        if not unit and not time_unit(name) and np.median(known) < 1e7 and self.unit not in _LARGE:
            unit = self.unit
        if not unit:
            unit = recognise_unit(known, cells, name, dated=dated, separator=self._table.separator)
            example = f"{name} {cells.iloc[-1]}"
            if unit in ("clock", "excel") and not time_unit(name):
                meant = "a time on the clock" if unit == "clock" else "a fraction of the day"
                self.notes[f"{example} is read as {meant}. If it is not, add its unit to the name, such as (h)."] = None
            elif unit == "seconds" and not time_unit(name) and could_be_clock(known):
                self.notes[f"{example} is read as seconds. Add (s) to the name, or (hhmm) for a time of day."] = None
            elif unit == "seconds" and not time_unit(name) and could_be_longer(known, dated=dated):
                self.notes[
                    f"{example} is read as seconds. Add its unit to the name: (s), (min), (h), (hhmm) or (days)."
                ] = None
        self._units[meaning] = unit
        self._digits[meaning] = 6 if re.search(r"hh?mmss", name.lower()) else clock_digits(known)

    def _midnights(self, chunk: pd.DataFrame) -> Array:
        """Return when each row's date begins, or 0 if there are no dates."""
        if not self._is_dated(chunk):
            return np.zeros(len(chunk))
        return self._of_text((_date_text(chunk["date"]) + " 0:00").fillna(""))

    def _from_utc(self, times: Array) -> Array:
        if not self._keys.timezone:
            self.notes["Its times are in UTC and are taken as the city's clock; set timezone if that is wrong."] = None
            return times
        stamps = pd.to_datetime(pd.Series(np.where(np.abs(times) < 9e9, times, np.nan)), unit="s", utc=True)
        return self._of_timestamps(stamps.dt.tz_convert(self._keys.timezone).dt.tz_localize(None))

    def _all_dates(self) -> Iterator[str]:
        for chunk in self._table.chunks(*(meaning for meaning in ("time", "date") if meaning in self._table.columns)):
            if self._is_dated(chunk):
                yield from _date_text(chunk["date"]).dropna().unique()
            yield from (time.date for time in map(parse_clock, self._text(chunk, "time").unique()) if time)


def _date_text(column: pd.Series) -> pd.Series:
    """Return dates without a midnight after them, and a spreadsheet's serial numbers as dates."""
    text = column.astype("string").str.replace(r"[ T]0?0:00(:00.*)?$|\.0$", "", regex=True).str.strip()
    serials = text[text.str.fullmatch(r"[2-6]\d{4}").fillna(False)].unique()
    return text.replace({serial: str(np.datetime64(int(serial) - EXCEL_1970, "D")) for serial in serials})
