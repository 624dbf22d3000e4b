"""Compiling kernels through numba's private API. `jit` imports this only on the versions in `TESTED_NUMBA`."""

import functools
import gc
import hashlib
import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, codegen, compiler, types
from numba.core.compiler_lock import global_compiler_lock

from ridezoo.base.numba_by_reference import Pinned, take_by_reference  # noqa: F401
from ridezoo.base.numba_by_reference import register as pass_by_reference  # noqa: F401
from ridezoo.base.numba_public import COMPILING
from ridezoo.base.progress import note

compilers: list[Callable[[], bool]] = []
"""For each other process that is filling the cache, whether it still is."""


def compile_cached(function: Callable[..., Any], **options: Any) -> Any:
    """Return a kernel that is cached under numba's `CACHE_DIR`. Other kernels call a second, lighter version of it."""
    options["no_cfunc_wrapper"] = True
    compiled: Any = numba.njit(**options)(function)
    compiled._cache = _RecoveringCache(function)
    take_by_reference(compiled)
    compiled.compile = functools.partial(_compile_without_gc, compiled.compile)
    options |= {"no_cpython_wrapper": True, "pipeline_class": _CalleeCompiler}
    callee: Any = numba.njit(**options)(function)
    compiled.get_call_template = functools.partial(_widened_call, callee.get_call_template)
    compiled.get_overload = callee.get_overload
    return compiled


def _compile_without_gc(compile_kernel: Callable[[Any], Any], signature: Any) -> Any:
    """Pause garbage collection for one of our kernels. Among the compiler's objects, it takes a tenth of the time."""
    with global_compiler_lock:  # so that no other thread compiles a user's function meanwhile
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return compile_kernel(signature)
        finally:
            if was_enabled:
                gc.enable()


def _widened_call(resolve: Any, arguments: Any, keywords: Any) -> Any:
    """Compile a callee once for all integer types and constants that kernels pass to it, and not once for each."""
    widened = (types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind) for kind in arguments)
    return resolve(tuple(widened), keywords)


class _CalleeCompiler(compiler.Compiler):
    """Compiles a kernel for other kernels only. It needs no wrapper for Python, and they make its machine code."""

    def __init__(self, typing_context: Any, target_context: Any, _: Any, *others: Any) -> None:
        super().__init__(typing_context, target_context, _LinkedOnly(target_context.codegen(), "callee"), *others)


class _LinkedOnly(codegen.JITCodeLibrary):
    """Code that is optimised as a part of its callers, and not once more at each level of calls."""

    @property
    def codegen(self) -> Any:
        return self

    def create_library(self, name: str) -> Any:
        return self._codegen.create_library(name)

    def set_env(self, name: str, environment: Any) -> None:
        """Kernels hold no Python objects."""

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        """The caller does that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CheckedFiles(caching.IndexDataCacheFile):
    """Names each file of machine code after its content, and checks that before the code is loaded.

    numba numbers these files, so two processes that save at once can put one's code under the other's signature.
    Here they can only lose an entry of the index, and that kernel is compiled again.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((key, data))
        name = self._name_of(content)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content)
        self._save_index(self._load_index() | {key: name})

    def load(self, key: Any) -> Any:
        try:
            name = self._load_index()[key]
            content = Path(self._data_path(name)).read_bytes()
        except (KeyError, OSError):
            return None
        if name != self._name_of(content):
            return None
        saved_key, data = pickle.loads(content)
        return data if saved_key == key else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # unpickling our own damaged file can raise nearly anything
            return {}

    def _name_of(self, content: bytes) -> str:
        return f"{Path(self._index_name).stem}.{hashlib.sha256(content).hexdigest()[:16]}.nbc"


class _RecoveringCache(caching.FunctionCache):
    """Compiles anew where an entry is damaged, and goes on where none can be saved."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        while True:
            may_come = any(busy() for busy in compilers)
            if (loaded := super().load_overload(sig, target_context)) or not may_come:
                return loaded
            note(COMPILING)
            time.sleep(0.05)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            note(f"Cannot write to the cache ({error.strerror}), so kernels will be compiled again next time.")
