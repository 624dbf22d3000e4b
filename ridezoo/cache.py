"""Arrays that are computed once, kept in the user's cache and memory-mapped."""

from collections.abc import Callable, Sequence

import numpy as np

from ridezoo.arrays import Array
from ridezoo.files import atomic, cache_dir, text_hash
from ridezoo.progress import note

LAYOUT = 1
"""Raised whenever cached arrays are computed differently, so that older entries are passed over."""


def cached(kind: str, key: object, names: Sequence[str], build: Callable[[], Sequence[Array]]) -> list[Array]:
    """Return the read-only arrays that `build` makes, calling it only if the cache lacks them or they are damaged.

    Each file is written atomically and depends on `key` alone, so processes may fill an entry at the same time.
    """
    folder = cache_dir(kind, text_hash(LAYOUT, key))
    paths = [folder / f"{name}.npy" for name in names]

    def load() -> list[Array]:
        return [np.asarray(np.load(path, mmap_mode="r")) for path in paths]

    try:
        return load()
    except (OSError, ValueError, EOFError):
        note(f"Preparing {kind} (first use only)...")
    for path, array in zip(paths, build(), strict=True):
        with atomic(path) as scratch:
            np.save(scratch, array, allow_pickle=False)
    return load()
