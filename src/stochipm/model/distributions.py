"""Distributions of next size or quality, and what becomes of them on the cells of a range."""

from dataclasses import dataclass
from functools import cached_property

from stochipm.expressions.formula import ONE, Formula, call, number, parts_of, substitute, variable, written

# The midpoint rule sums a normal density to 1 ± 2 exp(-2 π² (sd / width)²): within 1% at this ratio.
SMALLEST_SD_PER_CELL = 0.52


@dataclass(frozen=True)
class DistributionFamily:
    """A family of distributions. Its equations are written in its arguments and in x, the next value."""

    arguments: tuple[str, ...]
    log_density: str
    below: str  # the chance of x or less
    spread: str  # the sd, or the like, that a mesh must resolve
    valid: str
    requirement: str
    widened: tuple[str, ...] = ()  # its arguments, if its sd is raised to `least` and its mean is kept


FAMILIES = {
    "normal": DistributionFamily(
        ("mean", "sd"),
        "-((x - mean) / sd)^2 / 2 - log(sd * sqrt(2 * pi))",
        "pnorm((x - mean) / sd)",
        "sd",
        "sd > 0",
        "an sd above 0",
        ("mean", "max(sd, least)"),
    ),
    "lognormal": DistributionFamily(
        ("meanlog", "sdlog"),
        "ifelse(x > 0, -((log(x) - meanlog) / sdlog)^2 / 2 - log(x * sdlog * sqrt(2 * pi)), log(0))",
        "ifelse(x > 0, pnorm((log(x) - meanlog) / sdlog), 0)",
        "exp(meanlog) * sdlog",
        "sdlog > 0",
        "an sdlog above 0",
        ("meanlog - (max(sdlog, least / exp(meanlog))^2 - sdlog^2) / 2", "max(sdlog, least / exp(meanlog))"),
    ),
    "gamma": DistributionFamily(
        ("shape", "rate"),
        "ifelse(x > 0, shape * log(rate) + (shape - 1) * log(x) - rate * x - lgamma(shape), log(0))",
        "ifelse(x > 0, pgamma(shape, rate * x), 0)",
        "sqrt(shape) / rate",
        "shape > 0 and rate > 0",
        "a shape and a rate above 0",
        ("min(shape, (shape / rate / least)^2)", "min(rate, shape / rate / least^2)"),
    ),
    "t": DistributionFamily(
        ("location", "scale", "df"),
        "lgamma((df + 1) / 2) - lgamma(df / 2) - log(scale * sqrt(pi * df))"
        " - (df + 1) / 2 * log(1 + ((x - location) / scale)^2 / df)",
        "pt(df, (x - location) / scale)",
        "scale",
        "scale > 0 and df > 0",
        "a scale and df above 0",
        ("location", "max(scale, least)", "df"),
    ),
    "exponential": DistributionFamily(
        ("rate",),
        "ifelse(x >= 0, log(rate) - rate * x, log(0))",
        "ifelse(x > 0, 1 - exp(-rate * x), 0)",
        "1 / rate",
        "rate > 0",
        "a rate above 0",
    ),
    "uniform": DistributionFamily(
        ("low", "high"),
        "ifelse(x >= low and x <= high, -log(high - low), log(0))",
        "min(max((x - low) / (high - low), 0), 1)",
        "(high - low) / sqrt(12)",
        "high > low",
        "its low limit below its high one",
    ),
}
DENSITY = "density"  # the user's own


@dataclass(frozen=True)
class Destination:
    """Where a transition sends an individual, in size or in quality."""

    key: str
    family: str
    arguments: tuple[Formula, ...]
    midpoints: Formula  # the variable that holds the cells' midpoints
    limits: tuple[float, float]
    eviction: str
    is_cumulative: bool  # whether it depends on the value that the individual, or its parent, has now

    @property
    def widths(self) -> Formula:
        return variable(f"{self.midpoints.value} widths")

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(argument.names for argument in self.arguments))

    @property
    def can_be_widened(self) -> bool:
        """Whether, if it is narrower than the mesh resolves, it is shared among the nearest cells about its mean.

        That adds a little variance. It is harmless once, as for recruits' sizes, but would pile up in growth.
        """
        is_proper = self.family != DENSITY and self.eviction != "ignored"
        return is_proper and bool(FAMILIES[self.family].widened) and not self.is_cumulative

    @cached_property
    def on_mesh(self) -> tuple[Formula, ...]:
        """Its arguments, widened if need be so that the mesh resolves it."""
        if not self.can_be_widened:
            return self.arguments
        least = number(SMALLEST_SD_PER_CELL) * variable(f"{self.midpoints.value} width")
        return tuple(self.as_written(text, least=least) for text in FAMILIES[self.family].widened)

    def as_written(self, text: str, **more: Formula) -> Formula:
        """One of its family's equations, at the model's own arguments."""
        return written(text, **dict(zip(FAMILIES[self.family].arguments, self.arguments, strict=True)), **more)

    def equation(self, text: str, **more: Formula) -> Formula:
        """One of its family's equations, at the arguments in `on_mesh`."""
        return written(text, **dict(zip(FAMILIES[self.family].arguments, self.on_mesh, strict=True)), **more)

    def _below(self, limit: float) -> Formula:
        return self.equation(FAMILIES[self.family].below, x=number(limit))

    def _by_cell(self, formula: Formula) -> Formula:
        """Give the parts that describe the parent an axis for the cells."""

        def is_parents(part: Formula) -> bool:
            return self.midpoints.value not in part.names

        parents = filter(is_parents, parts_of(formula, is_leaf=is_parents))
        return substitute(formula, {part: call("in_each_cell", part) for part in parents})

    @cached_property
    def raw_cells(self) -> Formula:
        """The midpoint rule, before anything is done about eviction."""
        if self.family == DENSITY:
            return self.widths * self._by_cell(self.arguments[0])
        return self.widths * call("exp", self._log_density)

    @cached_property
    def _log_density(self) -> Formula:
        return self._by_cell(self.equation(FAMILIES[self.family].log_density, x=self.midpoints))

    @cached_property
    def _truncated(self) -> Formula:
        if self.family == DENSITY:
            cells = self.raw_cells
        else:  # scaled by the largest, or a distribution far outside the range would give 0/0
            cells = written("exp(log_density - largest_cell(log_density))", log_density=self._log_density)
        return written("cells / in_each_cell(sum_of_cells(cells))", cells=cells)

    @cached_property
    def tails(self) -> tuple[Formula, Formula]:
        """The shares below and above the range."""
        lower, upper = self.limits
        if self.family != DENSITY:
            return self._below(lower), ONE - self._below(upper)
        # With no distribution function, sum the density over as much again on either side.
        shifts = (self.midpoints + number(sign * (upper - lower)) for sign in (-1, 1))
        shifted = (substitute(self.raw_cells, {self.midpoints: shift}) for shift in shifts)
        below, above = (written("sum_of_cells(fill(cells, 0))", cells=cells) for cells in shifted)
        whole = below + call("sum_of_cells", self.raw_cells) + above
        return below / whole, above / whole

    @cached_property
    def exact_cells(self) -> Formula:
        """The chance of each cell, in a form that can be differentiated."""
        if self.eviction == "ignored":
            return self.raw_cells
        if self.eviction == "corrected":
            return self._truncated
        return written(
            "ifelse(below + above < 1, (1 - below - above) * inside, 0)"
            " + below * (x < lower + width) + above * (x > upper - width)",
            below=call("in_each_cell", self.tails[0]),
            above=call("in_each_cell", self.tails[1]),
            inside=self._truncated,
            x=self.midpoints,
            width=self.widths,
            lower=number(self.limits[0]),
            upper=number(self.limits[1]),
        )

    @property
    def is_quadratic(self) -> bool:
        """Whether the log of each cell is a quadratic in the next value, which allows shortcuts."""
        return self.family == "normal" and self.eviction != "ends"

    @cached_property
    def cells(self) -> Formula:
        """The chance of each cell, as in `exact_cells`, but by the quickest formula."""
        if not self.is_quadratic:
            return self.exact_cells
        return call("normal_cells", *self.on_mesh, self.midpoints, self.widths, number(self.eviction == "corrected"))
