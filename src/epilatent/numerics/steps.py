"""Compiled functions that a compiled loop calls by their addresses.

A sweep that Python drives takes the GIL after every move, so short moves gain nothing from threads.
One that is compiled whole must compile every move that any model might use. A loop over a list of
addresses has neither cost: each *step* is compiled and cached alone, when a model first needs it.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

from numba import types
from numba.extending import intrinsic

from epilatent.numerics.deferred import call_at
from epilatent.numerics.jit import REORDER, options_for
from epilatent.numerics.linking import Callee, EntryPoint

Step = Callable[[Any], float]
_STEPS: list[Any] = []


def step(*, reorder: bool = False, allocates: bool = True) -> Callable[[Step], Step]:
    """Declare a function of one argument that returns a float. The options are ``compiled``'s.

    It has no wrapper for Python, so only ``take_step`` can call it.
    """

    def declare(function: Step) -> Step:
        callee = Callee(function, options_for(REORDER if reorder else False, allocates))
        _STEPS.append(EntryPoint(callee, for_python=False, by_address=True))
        return _STEPS[-1]

    return declare


@cache
def address_of(function: Any, argument_type: Any) -> int:
    """Compile a step for this type of argument, or load it, and return where it is."""
    return function.address((argument_type,), types.float64)


def compile_untaken() -> None:
    """Compile each step for the types that the others of its module took, to fill the cache."""
    taken = {(each.__module__, kind) for each in _STEPS for (kind,) in each.overloads}
    for each, (module, kind) in product(_STEPS, taken):
        if each.__module__ == module:
            address_of(each, kind)


def _take_step(_: Any, address: Any, argument: Any) -> Any:
    """Call the step at an address. Nothing checks that it was compiled for this argument's type."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return call_at(context, builder, values[0], types.float64(argument), values[1:])

    return types.float64(types.int64, argument), emit


take_step: Callable[[int, Any], float] = intrinsic(_take_step)
