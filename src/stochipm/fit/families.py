"""The distribution of a response about its linear predictor. Each is one formula, and its derivatives follow."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from stochipm.expressions.derivatives import derivative
from stochipm.expressions.formula import Formula, variable, written
from stochipm.expressions.values import Values
from stochipm.model.terms import logistic
from stochipm.montecarlo import Array

LARGEST_SHAPE = 1e6  # beyond this a negative binomial is a Poisson, and a t is normal


@dataclass(frozen=True)
class Family:
    """The log density of y, given the predictor `eta`; the log of a variance, `spread`; and a `shape`."""

    name: str
    text: str
    shape_name: str | None = None

    @property
    def is_continuous(self) -> bool:
        return "spread" in self.text

    @property
    def is_count(self) -> bool:
        return not self.is_continuous and self.name != "binomial"

    @cached_property
    def log_density(self) -> Formula:
        """The density as a formula. Its shape is about 1 / root², so a root of 0 gives the Poisson or the normal."""
        names = {name: variable(name) for name in ("y", "eta", "spread", "root")}
        return written(self.text, shape=written(f"1 / (root^2 + {1 / LARGEST_SHAPE})", **names), **names)

    def slope(self, *names: str) -> Formula:
        """The log density, differentiated by each of `names` in turn."""
        return reduce(derivative, names, self.log_density)

    def mean(self, eta: Array) -> Array:
        if self.is_continuous:
            return eta
        return np.exp(eta) if self.is_count else logistic(eta)

    def density(self, y: Array, eta: Array, scale: float, shape: float | None) -> Array:
        root = np.sqrt(max(1 / shape - 1 / LARGEST_SHAPE, 0)) if shape else 0.0
        return np.exp(Values({"y": y, "eta": eta, "spread": np.log(scale), "root": root})[self.log_density])

    def variance(self, mean: Array, scale: Array | float, shape: float | None) -> Array:
        """The variance of a response. `scale` is exp(spread), and stands in for that of a t with 3 df or fewer."""
        if self.is_continuous:
            return scale * np.ones_like(mean) * (shape / (shape - 2) if shape and shape > 3 else 1)
        if self.is_count:
            return mean + mean**2 / shape if shape else mean
        return mean * (1 - mean)


FAMILIES = {
    family.name: family
    for family in (
        Family("binomial", "y * eta - softplus(eta)"),
        Family("poisson", "y * eta - exp(eta) - lgamma(y + 1)"),
        Family(
            "negative_binomial",
            "lgamma(y + shape) - lgamma(shape) - lgamma(y + 1) + y * (eta - log(shape))"
            " - (y + shape) * softplus(eta - log(shape))",
            "theta",
        ),
        Family("normal", "-(log(2 * pi) + spread) / 2 - (y - eta)^2 * (exp(-spread) / 2)"),
        Family(
            "t",
            "lgamma((shape + 1) / 2) - lgamma(shape / 2) - (log(pi * shape) + spread) / 2"
            " - (shape + 1) / 2 * log(1 + (y - eta)^2 * (exp(-spread) / shape))",
            "df",
        ),
    )
}
