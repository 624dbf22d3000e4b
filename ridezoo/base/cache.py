"""Arrays that are computed once, kept in the user's cache and memory-mapped."""

import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.errors import WriteError
from ridezoo.base.files import atomic, cache_dir, text_hash, write_text
from ridezoo.base.progress import note

LAYOUT = 2
"""Raised whenever cached arrays are computed differently, so that older entries are passed over."""


def cached(kind: str, key: object, names: Sequence[str], build: Callable[[], Sequence[Array]]) -> list[Array]:
    """Return the read-only arrays that `build` makes, calling it only if the cache lacks them or they are damaged."""

    def write(paths: list[Path]) -> None:
        for path, array in zip(paths, build(), strict=True):
            np.save(path, array, allow_pickle=False)

    return cached_files(kind, key, names, write)


def cached_files(kind: str, key: object, names: Sequence[str], write: Callable[[list[Path]], None]) -> list[Array]:
    """Like `cached`, for arrays that are too large for memory: `write` saves each as a `.npy` file.

    Each file is replaced atomically and depends on `key` alone, so processes may fill an entry at the same time.
    """
    folder = cache_dir(kind.replace(" ", "-"), text_hash(LAYOUT, key))
    paths, checksum = [folder / f"{name}.npy" for name in names], folder / "checksum"
    if (arrays := _load_if_intact(paths, checksum)) is not None:
        return arrays
    note(f"Preparing {kind} (first use only)...")
    try:
        write_text(checksum, _write(paths, write))
        if (arrays := _load_if_intact(paths, checksum)) is None:
            raise PermissionError("a damaged entry is open in another program")
    except OSError as error:
        cause = error.__context__ if isinstance(error, WriteError) else error
        raise WriteError(f"Cannot write to the cache {folder}: {cause}. Set RIDEZOO_CACHE to another folder.") from None
    return arrays


def _load_if_intact(paths: list[Path], checksum: Path) -> list[Array] | None:
    """Return the entry if it is undamaged. Otherwise unmap it, so that Windows can replace it."""
    try:
        arrays = _load(paths)
        return arrays if checksum.read_text(encoding="ascii") == _checksum(arrays) else None
    except Exception:  # a damaged header can make NumPy raise nearly anything
        return None


def _write(paths: list[Path], write: Callable[[list[Path]], None]) -> str:
    """Write an entry, and return its checksum. On Windows, a file that another process has made and mapped stays."""
    with ExitStack() as stack:
        scratch = [stack.enter_context(atomic(path, unless_open=True)) for path in paths]
        write(scratch)
        return _checksum(_load(scratch))


def _load(paths: list[Path]) -> list[Array]:
    return [np.asarray(np.load(path, mmap_mode="r")) for path in paths]


def _checksum(arrays: list[Array]) -> str:
    return text_hash(
        [(array.shape, array.dtype, zlib.crc32(array.reshape(-1).view(np.uint8).data)) for array in arrays]
    )
