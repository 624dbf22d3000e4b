"""Compiling kernels with numba, with a cache that cannot go stale.

numba's own cache looks at the kernel's file only, and misses a change to a callee or a constant in another module.
Here each module's kernels are cached in a folder named after its source and that of the modules it builds on.
"""

import functools
import importlib.util
import re
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ridezoo.base.files import cache_dir, text_hash

hooks: Any
try:
    hooks = importlib.import_module("ridezoo.base.numba_hooks")
except Exception as error:  # a private API can change in any way
    hooks = None
    warnings.warn(
        f"numba {numba.__version__} lacks a hook that ridezoo uses ({error}). Kernels are compiled without the cache, "
        "anew in each process; they run more slowly, and cpu_s includes compiling. To avoid that, install the numba "
        "that ridezoo's constraints.txt names.",
        RuntimeWarning,
        stacklevel=1,
    )

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T", bound=type)
R = TypeVar("R", bound=tuple[Any, ...])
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


def by_reference(kind: T) -> T:
    """Make our kernels pass a named tuple of many arrays as one pointer. They can then only read fields by name."""
    if hooks:
        hooks.pass_by_reference(kind)
    return kind


def pinned(fields: R) -> R:
    """Return a stand-in for a `by_reference` tuple, which makes calls of our kernels cheaper. Only they can read it."""
    return cast(R, hooks.Pinned(fields)) if hooks and not getattr(numba.config, "DISABLE_JIT", False) else fields


@contextmanager
def compiled_elsewhere(busy: Callable[[], bool]) -> Iterator[None]:
    """While another process is `busy` filling the cache, wait for a missing kernel instead of compiling it too."""
    compilers = hooks.compilers if hooks else []
    compilers.append(busy)
    try:
        yield
    finally:
        compilers.remove(busy)


def _compile(function: F, **options: Any) -> F:
    if hooks is None:
        return cast(F, numba.njit(error_model="numpy", fastmath=options.get("fastmath", False))(function))
    return hooks.compile_cached(function, _cache_folder(function.__code__.co_filename), error_model="numpy", **options)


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


def cpu_time() -> float:
    """Return this process's CPU seconds, less those spent compiling and loading kernels."""
    return time.process_time() - (hooks.clock.total_s if hooks else 0.0)
