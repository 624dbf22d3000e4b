"""Handing a named tuple from kernel to kernel as one pointer.

numba passes a tuple field by field, and an array as seven numbers, so a call that takes the world would have about a
hundred arguments. That costs more than most kernels' work, and much of the time to compile them.

Only the kernels of the package that defines a tuple take it so. To anyone else's code it stays a plain tuple, since a
pointer that was kept in a generator or a container would outlive its call.
"""

from typing import Any

from numba import _dispatcher, typeof
from numba.core import cgutils, imputils, sigutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, box, infer_getattr, models, register_model, unbox


class Reference(types.Type):
    """The type of a pointer to a named tuple, which lives as long as the call from Python that passed it."""

    def __init__(self, fields: Any) -> None:
        self.fields = fields
        super().__init__(f"&{fields.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.fields

    @property
    def mangling_args(self) -> Any:
        return "Reference", (self.fields,)


_KINDS: set[type] = set()
_TYPES: dict[bytes, Any] = {}
_fingerprint = _dispatcher.compute_fingerprint


def register(kind: Any) -> None:
    """Make its package's kernels take a class of named tuples by reference."""
    _KINDS.add(kind)
    kind._whole = property(lambda fields: fields)


class Pinned:
    """A registered tuple with its type. Finding that anew takes nine tenths of the time of a call from Python."""

    __slots__ = ("_numba_type_", "_whole")

    def __init__(self, fields: Any) -> None:
        if (key := _fingerprint(fields)) not in _TYPES:
            _TYPES[key] = _referenced(typeof(fields), _package(type(fields)))
        self._numba_type_, self._whole = _TYPES[key], fields

    def __reduce__(self) -> tuple[Any, ...]:
        return Pinned, (self._whole,)


def _referenced(kind: Any, package: str) -> Any:
    tuples = getattr(kind, "instance_class", None) if isinstance(kind, types.BaseNamedTuple) else None
    if tuples not in _KINDS or _package(tuples) != package:
        return kind
    return Reference(types.NamedTuple([_referenced(field, package) for field in kind], tuples))


def take_by_reference(kernel: Any) -> None:
    """Make a kernel answer calls from Python with a version that takes the registered tuples by reference."""
    compile_for, package = kernel.compile, _package(kernel.py_func)

    def compile_and_route(signature: Any) -> Any:
        given = tuple(sigutils.normalize_signature(signature)[0])
        if (taken := tuple(_referenced(kind, package) for kind in given)) == given:
            return compile_for(signature)
        entry_point = compile_for(taken)
        with global_compiler_lock:
            if given not in routed:
                routed.add(given)
                kernel._insert([kind._code for kind in given], entry_point, False)
        return entry_point

    routed: set[tuple[Any, ...]] = set()
    kernel.compile = compile_and_route


def _package(defined: Any) -> str:
    return defined.__module__.partition(".")[0]


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.fields).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(reference.fields.fields, reference.fields.types, strict=True)).get(name)


@imputils.lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    index = reference.fields.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it can be kept in a register
    return imputils.impl_ret_borrowed(context, builder, reference.fields[index], value)


@unbox(Reference)  # type: ignore[untyped-decorator]
def _from_python(reference: Reference, given: Any, c: Any) -> Any:
    whole = c.pyapi.object_getattr_string(given, "_whole")
    fields = c.unbox(reference.fields, whole)
    c.pyapi.decref(whole)
    pointer = cgutils.alloca_once_value(c.builder, fields.value)

    def release() -> None:
        if fields.cleanup:
            fields.cleanup()
        if c.context.enable_nrt:
            c.context.nrt.decref(c.builder, reference.fields, c.builder.load(pointer))

    return NativeValue(pointer, is_error=fields.is_error, cleanup=release)


@box(Reference)  # type: ignore[untyped-decorator]
def _to_python(reference: Reference, pointer: Any, c: Any) -> Any:
    value = c.builder.load(pointer)
    if c.context.enable_nrt:
        c.context.nrt.incref(c.builder, reference.fields, value)
    return c.box(reference.fields, value)
