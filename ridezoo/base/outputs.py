"""Output folders: one writer at a time, and old contents replaced only by whole new ones.

A replacement is written into a hidden subfolder, whose name then says how far the swap has come. So whoever next opens
the folder can finish a swap that was killed.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ridezoo.base.errors import InputError
from ridezoo.base.files import make_folder, scratch_files, writing
from ridezoo.base.locks import locked


class Contents(NamedTuple):
    """What one kind of command keeps in a folder."""

    kind: str
    exist: Callable[[Path], bool]
    """Tells whether a folder holds any finished work."""
    files: Callable[[Path], Iterable[Path]]
    """Lists ridezoo's own files in a folder, beginning with those that mark others as whole."""


class Outputs:
    """The folder of one command."""

    def __init__(self, folder: Path, contents: Contents) -> None:
        self.folder, self._contents, kind = folder, contents, contents.kind
        self.replacement, self._whole, self._moving = (
            folder / f".{kind}-{step}" for step in ("new", "whole", "moving")
        )

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Create the folder, and keep other writers out if its file system has locks."""
        make_folder(self.folder)
        with writing(self.folder), contextlib.ExitStack() as stack:
            try:
                stack.enter_context(locked(self.folder, wait=False))
            except TimeoutError:
                raise InputError(
                    f"{self.folder} is in use: another ridezoo is writing to it. Wait for that, or choose another."
                ) from None
            self._finish_swap()
            yield

    @property
    def unsettled(self) -> bool:
        """Whether a replacement is under way, or was when its process ended."""
        return any(path.exists() for path in (self.replacement, self._whole, self._moving))

    def destination(self, *, overwrite: bool, resume: bool) -> Path:
        """Return where to write. Old contents that are to be replaced stay as they are until `swap`."""
        resumed = resume and self._contents.exist(self.replacement)
        if self.replacement.exists() and not resumed:
            _remove(
                [*self._contents.files(self.replacement), *scratch_files(self.replacement, "**")],
                self.replacement,
                and_folder=True,
            )
        place = self.replacement if resumed or (overwrite and self._contents.exist(self.folder)) else self.folder
        make_folder(place)
        _remove(scratch_files(place, "**"), place)
        return place

    def swap(self) -> None:
        """Put the replacement, if there is one, in the place of the old contents."""
        if self._contents.exist(self.replacement):
            self.replacement.rename(self._whole)
            self._finish_swap()

    def _finish_swap(self) -> None:
        if self._whole.exists():
            _remove(self._contents.files(self.folder), self.folder)
            self._whole.rename(self._moving)
        if self._moving.exists():
            move_files(self._moving, self.folder)


def move_files(source: Path, target: Path) -> None:
    """Move all of one folder into another, and remove it. JSON files go last, since they say that the rest is there."""
    files = sorted((path for path in source.rglob("*") if not path.is_dir()), key=lambda path: path.suffix == ".json")
    for path in files:
        (target / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        path.replace(target / path.relative_to(source))
    _remove([], source, and_folder=True)


def require_own(path: Path, is_ours: Callable[[str], bool]) -> None:
    """Refuse to go on if a file that would be replaced is, by its first lines, not one that ridezoo wrote."""
    if path.exists():
        with writing(path), path.open(encoding="utf-8-sig", errors="replace") as file:
            if not is_ours(file.read(1000)):
                raise InputError(
                    f"{path} was not written by ridezoo, and would be lost. Move it, or choose another folder."
                )


def _remove(files: Iterable[Path], folder: Path, *, and_folder: bool = False) -> None:
    """Delete files, and the subfolders that this leaves empty. With `and_folder`, every empty one, and the folder."""
    files = list(files)
    for path in files:
        path.unlink(missing_ok=True)
    emptied = {parent for path in files for parent in path.parents if folder in parent.parents}
    if and_folder:
        emptied = {folder, *(path for path in folder.rglob("*") if path.is_dir())}
    for path in sorted(emptied, key=lambda path: len(path.parts), reverse=True):
        with contextlib.suppress(OSError):
            path.rmdir()
