"""All that ridezoo takes from numba's private API. Importing this fails if the installed numba lacks any of it."""

import contextlib
import functools
import gc
import time
from collections.abc import Callable
from typing import Any

import numba
from numba.core import caching, codegen, compiler, cpu, event, sigutils, types

from ridezoo.base.numba_by_reference import Pinned, take_by_reference  # noqa: F401
from ridezoo.base.numba_by_reference import register as pass_by_reference  # noqa: F401
from ridezoo.base.progress import note

COMPILING = "Compiling kernels (first use only)..."
compilers: list[Callable[[], bool]] = []
"""For each other process that is filling the cache, whether it still is."""


def compile_cached(function: Callable[..., Any], folder: str, **options: Any) -> Any:
    """Return a kernel that is cached in `folder`, whatever the user has set for their own."""
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, folder
    options["no_cfunc_wrapper"] = True
    try:
        compiled: Any = numba.njit(**options)(function)
        if not config.DISABLE_JIT:
            compiled._cache = _ForgivingCache(function)
            take_by_reference(compiled)
            options |= {"no_cpython_wrapper": True, "pipeline_class": _CalleeCompiler}
            callee: Any = numba.njit(**options)(function)
            compiled.get_call_template = functools.partial(_widened_call, callee.get_call_template)
            compiled.get_overload = callee.get_overload
        return compiled
    finally:
        config.CACHE_DIR = users_folder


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


class _ForgivingCache(caching.FunctionCache):
    """Compiles anew where an entry is damaged, or was mixed up by two processes that wrote at once."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        while True:
            may_come = any(busy() for busy in compilers)
            if (loaded := self._load(sig, target_context)) or not may_come:
                return loaded
            note(COMPILING)
            time.sleep(0.05)

    def _load(self, sig: Any, target_context: Any) -> Any:
        try:
            loaded = super().load_overload(sig, target_context)
        except Exception:  # unpickling our own damaged file can raise nearly anything
            with contextlib.suppress(OSError):
                self.flush()
            return None
        return loaded if loaded and loaded.signature.args == sigutils.normalize_signature(sig)[0] else None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            note(f"Cannot write to the cache ({error.strerror}), so kernels will be compiled again next time.")


class _CompileClock(event.Listener):
    """Adds up the CPU time that numba spends compiling kernels or loading them from the cache."""

    def __init__(self) -> None:
        self.depth, self.began, self.total_s, self.collecting = 0, 0.0, 0.0, True

    def on_start(self, _: event.Event) -> None:
        if self.depth == 0:
            self.began, self.collecting = time.process_time(), gc.isenabled()
            gc.disable()  # the compiler makes millions of objects, and collecting among them is a tenth of its time
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        if self.depth == 0:
            if self.collecting:
                gc.enable()
            self.total_s += time.process_time() - self.began


class _CompileNotice(event.Listener):
    def on_start(self, _: event.Event) -> None:
        note(COMPILING)

    def on_end(self, _: event.Event) -> None:
        """The notice has no closing line."""


def _require(owner: Any, *names: str) -> None:
    for name in names:
        getattr(owner, name)


# What is used only once a kernel is called is looked for now, while it is still possible to do without.
_require(cpu.CPUTargetOptions, "_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper")
_require(codegen.JITCodeLibrary, "_ensure_finalized", "_optimize_final_module", "_finalize_final_module")
_require(caching.FunctionCache, "load_overload", "save_overload", "flush")
_require(sigutils, "normalize_signature")
_require(types, "Integer", "unliteral")
if not getattr(numba.config, "DISABLE_JIT", False):
    _require(numba.njit(lambda: None), "_cache", "get_call_template", "get_overload", "_insert")

clock = _CompileClock()
event.register("numba:compiler_lock", clock)
event.register("numba:compile", _CompileNotice())
