"""What ridezoo does through numba's public API: timing the compiler, and compiling on versions that are not tested."""

import functools
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from ridezoo.base.files import file_hash, text_hash
from ridezoo.base.locks import locked
from ridezoo.base.progress import note

COMPILING = "Compiling kernels (first use only)..."
_cache_paths: dict[Callable[..., Any], Path] = {}
"""The folder of each kernel that numba's own cache holds."""
_cache_lock = ExitStack()
"""Holds a folder's lock from when a kernel is compiled until numba, having saved it, releases its compiler lock."""


def compile_cached(function: Callable[..., Any], **options: Any) -> Any:
    """Return a kernel that numba caches under its `CACHE_DIR`. Of the options, the private ones are left out."""
    jit_options = {"error_model": options["error_model"], "fastmath": options.get("fastmath", False)}
    compiled: Any = numba.njit(cache=True, **jit_options)(function)
    cache_path = Path(compiled.stats.cache_path)
    is_ours = cache_path.is_relative_to(numba.config.CACHE_DIR)  # type: ignore[attr-defined]
    if not (is_ours and _make_safe(cache_path)):  # in any other folder, the cache could go stale
        return numba.njit(**jit_options)(function)
    _cache_paths[function] = cache_path
    return compiled


@functools.cache
def _make_safe(folder: Path) -> bool:
    """Empty a folder of kernels if any is damaged. Tell whether it can be locked, which numba's cache needs."""
    with locked(folder) as held:
        if held and not ((folder / "checksum").exists() and (folder / "checksum").read_bytes() == _checksum(folder)):
            for path in folder.glob("*.nb[ci]*"):
                path.unlink()
        return held


def _save_checksum(folder: Path) -> None:
    with suppress(OSError):
        (folder / "checksum").write_bytes(_checksum(folder))  # if this is cut short, the kernels are compiled again


def _checksum(folder: Path) -> bytes:
    return text_hash([(path.name, file_hash(path)) for path in sorted(folder.glob("*.nb[ci]"))]).encode()


class _CompileClock(event.Listener):
    """Adds up the CPU time that numba spends compiling kernels or loading them from the cache."""

    def __init__(self) -> None:
        self.depth, self.began, self.total_s = 0, 0.0, 0.0

    def on_start(self, _: event.Event) -> None:
        if self.depth == 0:
            self.began = time.process_time()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        _cache_lock.close()
        self.depth -= 1
        if self.depth == 0:
            self.total_s += time.process_time() - self.began


class _CompileListener(event.Listener):
    """Says that a kernel is being compiled, and lets only one process at a time save it."""

    def on_start(self, _: event.Event) -> None:
        note(COMPILING)

    def on_end(self, compiled: Any) -> None:
        # numba saves the kernel next. Two processes that do so at once can file one signature's code under another.
        if folder := _cache_paths.get(compiled.data["dispatcher"].py_func):
            _cache_lock.enter_context(locked(folder))
            _cache_lock.callback(_save_checksum, folder)


clock = _CompileClock()
event.register("numba:compiler_lock", clock)
event.register("numba:compile", _CompileListener())
