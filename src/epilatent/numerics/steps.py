"""Compiled functions that a compiled loop calls by their addresses.

A sweep that Python drives takes the GIL after every move, so short moves gain nothing from threads.
One that is compiled whole must compile every move that any model might use. A loop over a list of
addresses has neither cost: each *step* is compiled and cached alone, when a model first needs it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import njit, types
from numba.extending import intrinsic

from epilatent.numerics.cache import our_folder
from epilatent.numerics.jit import options_for

Step = Callable[[Any], float]


def step(*, reorder: bool = False, allocates: bool = True) -> Callable[[Step], Step]:
    """Declare a function of one argument that returns a float. The options are ``compiled``'s.

    It has no wrapper for Python, so only ``take_step`` can call it.
    """

    def declare(function: Step) -> Step:
        options = options_for(reorder=reorder, allocates=allocates)
        with our_folder():
            return njit(cache=True, **options)(function)

    return declare


@cache
def address_of(function: Any, argument_type: Any) -> int:
    """Compile a step for this type of argument, or load it, and return where it is."""
    function.compile((argument_type,))
    found = function.overloads[argument_type,]
    if found.signature.return_type != types.float64:
        raise TypeError(f"the step {function.__name__} must return a float")
    return int(found.library.get_pointer_to_function(found.fndesc.llvm_func_name))


def _take_step(_: Any, address: Any, argument: Any) -> Any:
    """Call the step at an address. Nothing checks that it was compiled for this argument's type."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(types.float64, (argument,))
        function = builder.inttoptr(values[0], kind.as_pointer())
        status, result = convention.call_function(
            builder, function, types.float64, (argument,), values[1:]
        )
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return types.float64(types.int64, argument), emit


take_step: Callable[[int, Any], float] = intrinsic(_take_step)
