"""Eight floats as one value in compiled code, on which each operation is a vector instruction.

LLVM vectorises a long loop by itself, but not a short one that gathers from many arrays. With
lanes, such a loop can be scalar in its index and work on eight candidates at once. Arithmetic and
comparisons mix lanes with plain numbers. The functions here also take plain numbers alone, so one
formula serves both.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
Lanes = Any
"""Eight floats, eight truth values, or a plain number. Only compiled code can hold eight."""

_DOUBLE, _WORD, _INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_TO_52_BITS = 0x4330000000000000


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"lanes of {element}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


_FLOATS, _MASK = _Vector(types.float64), _Vector(types.boolean)


def _widened(context: Any, builder: Any, value: Any, kind: Any, element: Any, wide: bool) -> Any:
    """Cast a plain number to ``element``, and if ``wide``, copy it to every lane."""
    if isinstance(kind, _Vector):
        return value
    value = context.cast(builder, value, kind, element)
    if not wide:
        return value
    vector = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INDEX(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, LANES)(None))


def _define(
    function: Any, takes: list[Any], gives: Any, emit: Callable[..., Any], plain: bool = True
) -> None:
    """Teach Numba a function that acts lane by lane. ``plain`` lets it take numbers alone."""

    def result(kinds: Any) -> Any:
        if not all(isinstance(k, _Vector | types.Number | types.Boolean) for k in kinds):
            return None
        if any(isinstance(kind, _Vector) for kind in kinds):
            return _Vector(gives)
        return gives if plain else None

    typers = (
        lambda a: result([a]),
        lambda a, b: result([a, b]),
        lambda a, b, c: result([a, b, c]),
    )
    type_callable(function)(lambda _: typers[len(takes) - 1])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = isinstance(signature.return_type, _Vector)
        each = zip(values, signature.args, takes, strict=True)
        return emit(builder, *(_widened(context, builder, *one, wide) for one in each))

    pairs = [(_Vector, _Vector)]
    pairs += [pair for k in (types.Number, types.Boolean) for pair in ((_Vector, k), (k, _Vector))]
    own = [[types.Any] * len(takes)]
    for kinds in own if plain else pairs if len(takes) == 2 else [[_Vector]]:
        lower_builtin(function, *kinds)(lower)


def _like(value: Any, element: Any) -> Any:
    """The type with these elements that has the value's width."""
    return ir.VectorType(element, LANES) if isinstance(value.type, ir.VectorType) else element


def _constant(like: Any, element: Any, number: float) -> Any:
    kind = _like(like, element)
    return kind(number) if kind is element else kind([number] * LANES)


def where(condition: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """``a`` where the condition holds, and ``b`` elsewhere, with no branch."""
    return a if condition else b


def larger(a: Lanes, b: Lanes) -> Lanes:
    """One instruction, where ``max`` spends three. If either is NaN, the result is ``b``."""
    return a if a > b else b


def smaller(a: Lanes, b: Lanes) -> Lanes:
    return a if a < b else b


def ceiling(x: Lanes) -> Lanes:
    return float(math.ceil(x))


def two_to_the(k: Lanes) -> Lanes:
    """2^k, for a whole number from -1022 to 1023."""
    return 2.0**k


def mantissa(x: Lanes) -> Lanes:
    """The m from sqrt(1/2) up to sqrt(2) such that x = m 2^k. The k is ``exponent(x)``."""
    return x / 2.0 ** exponent(x)


def exponent(x: Lanes) -> Lanes:
    return float(math.floor(math.log2(x) + 0.5))


def lane_numbers() -> Lanes:
    """0, 1, ..., 7."""
    raise TypeError("only compiled code can hold lanes")


def in_every_lane(x: Lanes) -> Lanes:
    raise TypeError("only compiled code can hold lanes")


def least(x: Lanes) -> float:
    """Over the lanes."""
    return float(x)


def greatest(x: Lanes) -> float:
    return float(x)


def total(x: Lanes) -> float:
    return float(x)


def load(array: Any, at: int) -> Lanes:
    """Eight entries of a C-contiguous array of floats, from this place in its flat order.

    Nothing checks the bounds.
    """
    raise TypeError("only compiled code can hold lanes")


def store(array: Any, at: int, x: Lanes) -> None:
    """Write the entries that ``load`` reads."""
    raise TypeError("only compiled code can hold lanes")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    at = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [at]), ir.VectorType(_DOUBLE, LANES).as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=8)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=8)
    return context.get_dummy_value()


def _is_flat(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.float64 and kind.layout == "C"


def _across(pick: Callable[..., Any]) -> Callable[..., Any]:
    """Fold the upper half of the lanes onto the lower, until one is left."""

    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        (x,), half = values, LANES // 2
        while half:
            upper = ir.VectorType(_INDEX, LANES)([(k + half) % LANES for k in range(LANES)])
            x, half = pick(builder, x, builder.shuffle_vector(x, x, upper)), half // 2
        return builder.extract_element(x, _INDEX(0))

    return lower


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _ceiling(builder: Any, x: Any) -> Any:
    name = f"llvm.ceil.v{LANES}f64" if isinstance(x.type, ir.VectorType) else "llvm.ceil.f64"
    kind = ir.FunctionType(x.type, [x.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [x])


def _two_to_the(builder: Any, k: Any) -> Any:
    # Adding 2^52 + 1023 leaves the biased exponent in the low bits.
    biased = builder.fadd(k, _constant(k, _DOUBLE, 2.0**52 + 1023))
    bits = builder.shl(builder.bitcast(biased, _like(k, _WORD)), _constant(k, _WORD, 52))
    return builder.bitcast(bits, k.type)


def _bits_above_root_half(builder: Any, x: Any) -> Any:
    """The float's bits, shifted so that the exponent field changes at sqrt(1/2) and not at 1."""
    shift = _constant(x, _WORD, (1023 << 52) - _ROOT_HALF_BITS)
    return builder.add(builder.bitcast(x, _like(x, _WORD)), shift)


def _mantissa(builder: Any, x: Any) -> Any:
    low = builder.and_(_bits_above_root_half(builder, x), _constant(x, _WORD, (1 << 52) - 1))
    return builder.bitcast(builder.add(low, _constant(x, _WORD, _ROOT_HALF_BITS)), x.type)


def _exponent(builder: Any, x: Any) -> Any:
    biased = builder.lshr(_bits_above_root_half(builder, x), _constant(x, _WORD, 52))
    plus = builder.bitcast(builder.or_(biased, _constant(x, _WORD, _TWO_TO_52_BITS)), x.type)
    return builder.fsub(plus, _constant(x, _DOUBLE, 2.0**52 + 1023))


def _define_all() -> None:
    number, truth = types.float64, types.boolean
    for name in ("add", "sub", "mul", "truediv"):
        emit = getattr(ir.IRBuilder, "fdiv" if name == "truediv" else f"f{name}")
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define(function, [number] * 2, number, emit, plain=False)
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():

        def compare(builder: Any, a: Any, b: Any, symbol: str = symbol) -> Any:
            return builder.fcmp_ordered(symbol, a, b)

        _define(getattr(operator, name), [number] * 2, truth, compare, plain=False)
    for function in (operator.and_, operator.iand):
        _define(function, [truth] * 2, truth, ir.IRBuilder.and_, plain=False)
    _define(operator.neg, [number], number, ir.IRBuilder.fneg, plain=False)
    _define(where, [truth, number, number], number, ir.IRBuilder.select)
    _define(larger, [number] * 2, number, _larger)
    _define(smaller, [number] * 2, number, _smaller)
    for function, pick in ((greatest, _larger), (least, _smaller), (total, ir.IRBuilder.fadd)):
        type_callable(function)(lambda _: lambda x: number if x == _FLOATS else None)
        lower_builtin(function, _Vector)(_across(pick))
    _define(ceiling, [number], number, _ceiling)
    _define(two_to_the, [number], number, _two_to_the)
    _define(mantissa, [number], number, _mantissa)
    _define(exponent, [number], number, _exponent)

    type_callable(load)(lambda _: lambda array, at: _FLOATS if _is_flat(array) else None)
    lower_builtin(load, types.Array, types.Integer)(_load)
    type_callable(store)(lambda _: lambda array, at, x: types.none if _is_flat(array) else None)
    lower_builtin(store, types.Array, types.Integer, _Vector)(_store)
    type_callable(lane_numbers)(lambda _: lambda: _FLOATS)
    lower_builtin(lane_numbers)(
        lambda *_: ir.VectorType(_DOUBLE, LANES)([*map(float, range(LANES))])
    )
    type_callable(in_every_lane)(lambda _: lambda x: _FLOATS)
    lower_builtin(in_every_lane, types.Any)(
        lambda context, builder, signature, values: _widened(
            context, builder, values[0], signature.args[0], number, wide=True
        )
    )
    type_callable(operator.getitem)(lambda _: lambda x, lane: number if x == _FLOATS else None)
    lower_builtin(operator.getitem, _Vector, types.Integer)(
        lambda _, builder, __, values: builder.extract_element(*values)
    )


_define_all()
