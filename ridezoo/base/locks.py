"""Locks on folders, between processes. The system frees a lock when its process dies."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

LOCK = ".ridezoo.lock"


@contextmanager
def locked(folder: Path, *, wait: bool = True, doing: str = "") -> Iterator[bool]:
    """Keep other processes and threads out of a folder, and yield whether that worked. A thread may lock it again.

    Some network drives have no locks, and the block then runs without one. If another process holds the lock, this
    waits with a note on what that one is `doing`, or without `wait` raises `TimeoutError`.
    """
    from filelock import FileLock, Timeout  # slow to import, and most starts lock nothing

    from ridezoo.base.progress import note

    lock = FileLock(folder.resolve() / LOCK, is_singleton=True, fallback_to_soft=False)
    try:
        try:
            lock.acquire(blocking=False)
        except Timeout:
            if not wait:
                raise
            if doing:
                note(f"Waiting for another process that is {doing}...")
            lock.acquire()
        held = True
    except Timeout:
        raise
    except (OSError, NotImplementedError):
        held = False
    try:
        yield held
    finally:
        if held:
            lock.release()
