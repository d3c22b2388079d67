"""Calls of functions that are compiled only when the call is first reached.

Options are fields that are read at run time, so a caller holds branches that most fits never take.
A deferred callee is left out of its caller. The first time that the call runs, it takes the GIL and
asks Python for the callee's address, which it then keeps.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin
from numpy.typing import NDArray

from epilatent.numerics.linking import Callee, EntryPoint

_ENTRY_POINTS: dict[tuple[str, str], EntryPoint] = {}
_CALLS: set[tuple[tuple[str, str], tuple[Any, ...], Any]] = set()
"""The calls in all the code that this process has compiled, whether or not they were reached."""
_TYPES: dict[Any, Any] = {
    None: types.none,
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    NDArray[np.float64]: types.float64[::1],
    NDArray[np.complex128]: types.complex128[::1],
}


def _type_of(annotation: Any) -> Any:
    """The type of a number, of a vector or of a tuple of those; or else None."""
    if get_origin(annotation) is tuple:
        members = [_type_of(each) for each in get_args(annotation)]
        return None if None in members else types.Tuple(members)
    return _TYPES.get(annotation)


def defer(callee: Callee, entry_point: EntryPoint) -> Any:
    """Make compiled code call this function by its address. Return the type that stands for it."""
    function = callee.py_func
    name = function.__module__, function.__qualname__
    _ENTRY_POINTS[name], declared = entry_point, _type_of(function.__annotations__["return"])

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, _: Any) -> Any:
            arguments = tuple(map(types.unliteral, arguments))
            if declared is not None:
                return declared(*arguments)
            callee.compile(arguments)
            return callee.overloads[arguments].signature

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _CALLS.add(call := (name, signature.args, signature.return_type))
        address = _kept_address(context, builder, partial(_address, *call))
        return call_at(context, builder, address, signature, values)

    lower_builtin(function, types.VarArg(types.Any))(lower)
    infer_global(function, kind := types.Function(Template))
    return kind


def _address(name: tuple[str, str], arguments: tuple[Any, ...], returns: Any) -> int:
    return _ENTRY_POINTS[name].address(arguments, returns)


def compile_unreached() -> None:
    """Compile the deferred callees of all that this process has compiled, to fill the cache."""
    done: set[Any] = set()
    while waiting := _CALLS - done:
        for call in waiting:
            _address(*call)
        done |= waiting


def _kept_address(context: Any, builder: Any, find: Callable[[], int]) -> Any:
    """Emit code that gives ``find()``, and calls it only the first time."""
    module, zero = builder.module, ir.Constant(cgutils.intp_t, 0)
    kept = cgutils.add_global_variable(module, zero.type, module.get_unique_name("deferred"))
    kept.linkage, kept.initializer = "internal", zero
    size = np.intp().itemsize
    is_unknown = builder.icmp_unsigned("==", builder.load_atomic(kept, "acquire", size), zero)
    with builder.if_then(is_unknown, likely=False):
        python = context.get_python_api(builder)
        gil = python.gil_ensure()

        def checked(answer: Any) -> Any:
            """Pass on a Python exception. Ctrl-C may raise one in any call."""
            with builder.if_then(cgutils.is_null(builder, answer), likely=False):
                python.gil_release(gil)
                context.call_conv.return_exc(builder)
            return answer

        function = checked(python.unserialize(python.serialize_object(find)))
        result = python.call(function)
        python.decref(function)
        checked(result)
        builder.store_atomic(python.number_as_ssize_t(result), kept, "release", size)
        python.decref(result)
        python.gil_release(gil)
    return builder.load_atomic(kept, "acquire", size)


def call_at(context: Any, builder: Any, address: Any, signature: Any, values: Any) -> Any:
    """Emit a call of the compiled function at an address, which passes on any exception."""
    convention, returns, arguments = context.call_conv, signature.return_type, signature.args
    kind = convention.get_function_type(returns, arguments)
    function = builder.inttoptr(address, kind.as_pointer())
    status, result = convention.call_function(builder, function, returns, arguments, values)
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return result
