"""Distributions from text. The text is parsed, and never evaluated."""

import ast
import warnings
from collections.abc import Mapping
from dataclasses import fields
from numbers import Real
from typing import Any

from epilatent.distributions import laws
from epilatent.distributions.laws import Distribution, Fixed
from epilatent.errors import InputError, listing, unknown

LONGEST = 10_000
_EXAMPLES: dict[type[Distribution], str] = {
    laws.Gamma: "Gamma(shape=2, rate=1)",
    laws.Beta: "Beta(a=2, b=8)",
    laws.Empirical: "Empirical({1: 7, 2: 1})",
    laws.Exponential: "Exponential(mean=14)",
    laws.Fixed: "Fixed(4.1)",
    laws.HalfNormal: "HalfNormal(sd=5)",
    laws.LogNormal: "LogNormal(median=0.3, sigma=0.7)",
    laws.Uniform: "Uniform(0, 1)",
    laws.Weibull: "Weibull(shape=2.8, scale=5.7)",
}


def distribution(spec: object) -> Distribution:
    """A distribution from itself, from its spelling, or from a number, which is fixed."""
    if isinstance(spec, Distribution):
        return spec
    if isinstance(spec, Real):
        return Fixed(float(spec))
    if not isinstance(spec, str):
        raise InputError(f"{spec!r} is not a distribution, such as Gamma(shape=2, rate=1).")
    return parse(spec, _EXAMPLES)


def parse(spec: str, kinds: Mapping[Any, str]) -> Any:
    """One of the ``kinds``, each of which is given with an example of its spelling."""
    if len(spec) > LONGEST:
        raise InputError(f"A distribution's text may be at most {LONGEST:,} characters long.")
    try:
        with warnings.catch_warnings(action="ignore"):
            node = ast.parse(spec.strip(), mode="eval").body
        return _call(node, spec, kinds) if isinstance(node, ast.Call) else Fixed(_number(node))
    except InputError:
        raise
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read '{spec[:80]}'. Give a number, or a distribution with its arguments in "
            f"brackets, such as {next(iter(kinds.values()))}."
        ) from None


def _call(node: ast.Call, spec: str, kinds: Mapping[Any, str]) -> Any:
    name = ast.unparse(node.func)
    kind = next((law for law in kinds if law.__name__.lower() == name.lower()), None)
    if kind is None:
        raise unknown("distribution", name, (law.__name__ for law in kinds))
    keywords = {str(keyword.arg): _argument(keyword.value) for keyword in node.keywords}
    if len(keywords) < len(node.keywords):
        raise InputError(f"'{spec}' gives an argument twice. Remove one.")
    try:
        return kind(*map(_argument, node.args), **keywords)
    except TypeError:
        raise InputError(
            f"Cannot read '{spec}'. The arguments of {kind.__name__} are "
            f"{listing(field.name for field in fields(kind))}, as in {kinds[kind]}."
        ) from None


def _argument(node: ast.expr) -> float | dict[float, float]:
    if not isinstance(node, ast.Dict):
        return _number(node)
    table = {_number(k): _number(v) for k, v in zip(node.keys, node.values, strict=True)}
    if len(table) < len(node.keys):
        raise InputError(f"{ast.unparse(node)} lists a value twice. Add up its frequencies.")
    return table


def _number(node: ast.expr | None) -> float:
    match node:
        case ast.Constant(value=int(value) | float(value)) if not isinstance(value, bool):
            return float(value)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_number(operand)
        case ast.BinOp(op=ast.Div(), left=left, right=right):
            return _number(left) / _number(right)
    raise ValueError("not a number")
