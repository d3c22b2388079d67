"""How transmission falls with distance: the built-in kernels, and a user's own."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epilatent.distributions.laws import Distribution, Exponential, LogNormal
from epilatent.distributions.parameters import Parameter
from epilatent.errors import InputError, unknown
from epilatent.numerics.jit import Floats, Values
from epilatent.space.sites import Spacing


@dataclass(frozen=True)
class Kernel:
    name: str
    names: tuple[str, ...]
    """Its parameters."""
    function: Callable[..., Any] | None = field(repr=False)
    """None for a user's kernel in a saved fit, which holds no code."""
    formula: str | None = field(default=None, repr=False)
    """None for a user's kernel."""

    def __call__(self, distances: Floats, values: Values) -> Floats:
        """K at each distance, for one value of each parameter."""
        if self.function is None:
            raise InputError(
                f"A saved fit does not hold the code of the kernel '{self.name}'. "
                "Build the model again with that function."
            )
        arguments = {name: values[name] for name in self.names}
        with np.errstate(all="ignore"):
            if self.formula:
                return self.function(distances, **arguments)
            try:
                result = self.function(distances.copy(), **arguments)
            except (TypeError, ValueError):  # it was written for one distance at a time
                result = np.vectorize(self.function, otypes=[float])(distances, **arguments)
        result = np.broadcast_to(result, distances.shape).astype(float)
        if (result < 0).any():
            raise InputError(
                f"The kernel '{self.name}' is negative at a distance of "
                f"{distances[result < 0][0]:.4g}, with {arguments}. Keep it at 0 or above."
            )
        return result

    def each(self, distances: Floats, values: Values, draws: int) -> Floats:
        """As (draw, distance), from an array of values for each parameter."""
        if self.formula:
            return self(distances, {name: values[name][:, None] for name in self.names})
        rows = ({name: float(values[name][d]) for name in self.names} for d in range(draws))
        return np.array([self(distances, row) for row in rows])

    def parameters(self, spacing: Spacing, priors: Mapping[str, Distribution]) -> list[Parameter]:
        defaults: dict[str, Distribution] = {
            **priors,
            "power": Exponential(mean=3),
            "scale": LogNormal(median=2 * spacing.typical, sigma=1.5),
        }
        for name in set(self.names) - defaults.keys():
            raise InputError(f"The kernel's parameter '{name}' has no prior. Add one to priors.")
        return [Parameter(name, defaults[name], may_be_zero=name != "scale") for name in self.names]

    def plain(self) -> object:
        return (
            self.name
            if self.formula or self == FREE
            else {"function": self.name, "parameters": self.names}
        )

    def __str__(self) -> str:
        return f"{self.name} kernel, {self.formula}" if self.formula else f"kernel {self.name}()"


def _power(d: Floats, power: Floats) -> Floats:
    return np.exp(-power * np.log(d))


def _exponential(d: Floats, scale: Floats) -> Floats:
    return np.exp(-d / scale)


def _gaussian(d: Floats, scale: Floats) -> Floats:
    return np.exp(-0.5 * (d / scale) ** 2)


def _cauchy(d: Floats, scale: Floats, power: Floats) -> Floats:
    return 1 / (1 + (d / scale) ** power)


KERNELS = {
    kernel.name: kernel
    for kernel in (
        Kernel("power", ("power",), _power, "d^-power"),
        Kernel("exponential", ("scale",), _exponential, "exp(-d / scale)"),
        Kernel("gaussian", ("scale",), _gaussian, "exp(-d^2 / (2 scale^2))"),
        Kernel("cauchy", ("scale", "power"), _cauchy, "1 / (1 + (d / scale)^power)"),
    )
}
FREE = Kernel("gp", (), _power)
"""It stands for the kernel of free shape, which ``free_kernel.py`` builds for a given map."""


def kernel(spec: object) -> Kernel:
    """A kernel from its name, or from a function of the distance and then its parameters."""
    if isinstance(spec, Kernel):
        return spec
    if isinstance(spec, Mapping):
        return Kernel(spec["function"], tuple(spec["parameters"]), None)
    if callable(spec):
        arguments = list(inspect.signature(spec).parameters.values())[1:]
        names = tuple(argument.name for argument in arguments if argument.default is argument.empty)
        for name in {"rate", "background"} & set(names):
            raise InputError(f"'{name}' belongs to the model. Rename the kernel's parameter.")
        return Kernel(getattr(spec, "__name__", "function"), names, spec)
    if spec == FREE.name:
        return FREE
    if spec not in KERNELS:
        raise unknown("kernel", str(spec), [*KERNELS, FREE.name])
    return KERNELS[str(spec)]
