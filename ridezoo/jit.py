"""Compiling kernels with numba, with a cache that cannot go stale.

numba's own cache looks at the kernel's file only, and misses a change to a callee or a constant in another module.
Here each module's kernels are cached in a folder named after its source and that of the modules it builds on.
"""

import functools
import importlib.util
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, sigutils, types

from ridezoo.files import cache_dir, text_hash
from ridezoo.progress import note

F = TypeVar("F", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (ridezoo[\w.]*) import", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile a function that creates no arrays. It needs no reference counting, so calls between kernels are cheap."""
    return _compile(function, _nrt=False)


def inline_kernel(function: F) -> F:
    """Like `kernel`, for a small function in an inner loop, whose body is placed into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def allocating_kernel(function: F) -> F:
    """Compile a function that creates arrays."""
    return _compile(function, _nrt=True)


def vectorised_kernel(function: F) -> F:
    """Like `kernel`, with sums reordered freely so that loops use vector instructions."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract", "nsz", "arcp"})


def _compile(function: F, **options: Any) -> F:
    config: Any = numba.config
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    users_folder, config.CACHE_DIR = config.CACHE_DIR, _cache_folder(function.__code__.co_filename)
    try:
        compiled: Any = numba.njit(**options)(function)
        if not config.DISABLE_JIT:
            compiled._cache = _ForgivingCache(function)
            compiled.get_call_template = functools.partial(_widened_call, compiled.get_call_template)
        return cast(F, compiled)
    finally:
        config.CACHE_DIR = users_folder


def _widened_call(resolve: Any, arguments: Any, keywords: Any) -> Any:
    """Compile a callee once for all integer types and constants that kernels pass to it, and not once for each."""
    widened = (types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind) for kind in arguments)
    return resolve(tuple(widened), keywords)


class _ForgivingCache(caching.FunctionCache):
    """Compiles anew where an entry is damaged, or was mixed up by two processes that wrote at once."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            loaded = super().load_overload(sig, target_context)
        except Exception:  # unpickling our own damaged file can raise nearly anything
            self.flush()
            return None
        return loaded if loaded and loaded.signature.args == sigutils.normalize_signature(sig)[0] else None


@functools.cache
def _cache_folder(file: str) -> str:
    return str(cache_dir("kernels", source_hash(Path(file))))


def source_hash(file: Path) -> str:
    """Hash a file with each ridezoo module that it imports from, and so on through those that hold kernels."""
    sources: dict[Path, str] = {}
    queue = [file]
    while queue:
        path = queue.pop()
        if path not in sources:
            sources[path] = path.read_text(encoding="utf-8")
            specs = map(importlib.util.find_spec, _IMPORT.findall(sources[path]) if _has_kernels(sources[path]) else [])
            queue += [Path(spec.origin) for spec in specs if spec and spec.origin]
    return text_hash(numba.__version__, sorted(sources.values()))


def _has_kernels(source: str) -> bool:
    return re.search(r"^@\w*kernel$", source, re.MULTILINE) is not None


class _CompileClock(event.Listener):
    """Adds up the CPU time that numba spends compiling kernels or loading them from the cache."""

    def __init__(self) -> None:
        self.depth, self.began, self.total_s = 0, 0.0, 0.0

    def on_start(self, _: event.Event) -> None:
        if self.depth == 0:
            self.began = time.process_time()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.total_s += time.process_time() - self.began


class _CompileNotice(event.Listener):
    def on_start(self, _: event.Event) -> None:
        note("Compiling kernels (first use only)...")

    def on_end(self, _: event.Event) -> None:
        """The notice has no closing line."""


_clock = _CompileClock()
event.register("numba:compiler_lock", _clock)
event.register("numba:compile", _CompileNotice())


def cpu_time() -> float:
    """Return this process's CPU seconds, less those spent compiling and loading kernels."""
    return time.process_time() - _clock.total_s
