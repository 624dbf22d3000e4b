"""A table that is fetched page by page. Finished pages stay on disk, so that a second try goes on from them."""

import glob
import gzip
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from ridezoo.base.files import atomic, text_hash
from ridezoo.base.progress import note


class Pages:
    """The pages of one query, in a hidden folder beside `target`. `fetch` returns the rows from an offset on."""

    def __init__(self, target: Path, query: object, fetch: Callable[[int], list[bytes]]) -> None:
        self._fetch, self._prefix = fetch, f".{target.name}.pages-"
        self._folder = target.with_name(self._prefix + text_hash(query))

    def __iter__(self) -> Iterator[list[bytes]]:
        self._check_saved()
        offset = 0
        # A server may give fewer rows than were asked for, so only an empty page is the end.
        while rows := self._saved(offset) or self._fetch_and_save(offset):
            offset += len(rows)
            yield rows

    def discard(self) -> None:
        """Remove the target's pages, of this query and of any other."""
        for folder in self._folder.parent.glob(f"{glob.escape(self._prefix)}*"):
            shutil.rmtree(folder, ignore_errors=True)

    def _check_saved(self) -> None:
        """Rows that the server has since added or removed would shift the offsets, so the last one is asked again."""
        count, last = 0, b""
        while rows := self._saved(count):
            count, last = count + len(rows), rows[-1]
        if count and self._fetch(count - 1)[:1] == [last]:
            note(f"Going on from the {count:,} rows of an earlier try.")
        else:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _saved(self, offset: int) -> list[bytes]:
        try:
            return gzip.decompress((self._folder / f"{offset}.gz").read_bytes()).splitlines()
        except (OSError, EOFError, zlib.error):
            return []

    def _fetch_and_save(self, offset: int) -> list[bytes]:
        if rows := self._fetch(offset):
            self._folder.mkdir(exist_ok=True)
            # Another process may finish the same download, and remove the folder.
            with suppress(FileNotFoundError), atomic(self._folder / f"{offset}.gz") as scratch:
                scratch.write_bytes(gzip.compress(b"\n".join(rows), compresslevel=1))
        return rows
