"""The environment, drawn once from a seed so that every strategy meets the same years."""

from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np

from stochipm.model.spec import Environment, Model
from stochipm.model.terms import RATES
from stochipm.montecarlo import BATCHES, Array, stream


@dataclass(frozen=True)
class Years:
    """A run of years: a burn-in, the years that count, and as many again as the burn-in.

    The last stretch lets reproductive values, which run backwards, settle. A constant environment
    is a single year, and is solved exactly.
    """

    names: tuple[str, ...]  # the coefficients that vary, as rate.term
    effects: Array  # [row, name]: departures from the mean coefficients
    row: Array  # [year]: the row of `effects` that applies
    recruits: Array  # [year]: recruits that follow the year; NaN if establishment is constant
    burn_in: int
    batches: int = BATCHES

    def __len__(self) -> int:
        return len(self.row)

    @property
    def constant(self) -> bool:
        return len(self) == 1

    @property
    def recurring(self) -> bool:
        """Whether a few kinds of year come round again, so that their kernels are worth keeping."""
        return len(self.effects) < len(self) or self.constant

    @property
    def edges(self) -> Array:
        """The years that bound the batches for Monte Carlo errors."""
        counted = len(self) - 2 * self.burn_in
        return self.burn_in + np.linspace(0, counted, min(self.batches, counted) + 1).astype(int)

    def effect(self, name: str) -> Array:
        """One coefficient's departure from its mean in each year."""
        return self.effects[self.row, self.names.index(name)] if name in self.names else np.zeros(len(self))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"names": np.array(self.names, dtype=str)}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        values = {field.name: content[field.name] for field in fields(cls)}
        values["names"] = tuple(map(str, content["names"]))
        return cls(**values)


def draw_years(model: Model, years: int, burn_in: int, seed: int) -> Years:
    """Draw the environment. Variants of a model that share a seed share their years."""
    environment, counts = model.environment, np.array(model.establishment.recruits or [np.nan])
    names, _ = year_covariance(model)
    if not names and len(np.unique(counts)) == 1:
        return Years((), np.zeros((1, 0)), np.zeros(1, int), counts[:1], 0)
    total = years + 2 * burn_in
    types = _draw_types(environment, total, seed) if environment.year_types else np.zeros(total, int)
    if not names:
        effects, row = np.zeros((1, 0)), np.zeros(total, int)
    elif environment.year_types:
        effects, row = _type_effects(model)[1], types
    else:
        normals = np.column_stack([_normals(environment, total, seed, name) for name in environment.year_sd])
        effects, row = normals @ _loadings(model)[1].T, np.arange(total)
    chosen = types if model.establishment.paired else stream(seed, "recruits").integers(len(counts), size=total)
    return Years(names, effects, row, counts[chosen], burn_in)


def year_covariance(model: Model) -> tuple[tuple[str, ...], Array]:
    """The coefficients that vary, and their covariance on the uncentred scale, before truncation."""
    if model.environment.year_types:
        names, effects = _type_effects(model)
        return names, (effects.T * model.environment.frequencies()) @ effects
    names, loadings = _loadings(model)
    return names, loadings @ loadings.T


def _type_effects(model: Model) -> tuple[tuple[str, ...], Array]:
    columns = {
        f"{rate}.{term}": np.subtract(value, model.means(rate)[term])
        for rate in RATES
        for term, value in getattr(model, rate).items()
        if isinstance(value, list) and len(set(value)) > 1
    }
    return tuple(columns), np.reshape(list(columns.values()), (-1, len(model.environment.year_types))).T


def _loadings(model: Model) -> tuple[tuple[str, ...], Array]:
    """The matrix [coefficient, normal] that turns independent standard normals into year effects."""
    environment = model.environment
    if not environment.year_sd:
        return (), np.zeros((0, 0))
    values, vectors = np.linalg.eigh(environment.correlation())
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T  # unlike Cholesky, it allows r = ±1
    root[np.abs(root) < 1e-12] = 0
    rows = {name: sd * row for (name, sd), row in zip(environment.year_sd.items(), root, strict=True)}
    for rate, centre in environment.centres.items():
        rows[f"{rate}.intercept"] = rows.get(f"{rate}.intercept", 0) - centre * rows[f"{rate}.size"]
    rows = {name: row for name, row in rows.items() if row.any()}
    return tuple(rows), np.reshape(list(rows.values()), (len(rows), len(root)))


def _draw_types(environment: Environment, total: int, seed: int) -> Array:
    uniform = stream(seed, "year types").random(total)
    types = np.searchsorted(np.cumsum(environment.frequencies())[:-1], uniform, side="right")
    if environment.transitions is not None:
        bounds = np.cumsum(environment.transitions, axis=1)[:, :-1]
        for year in range(1, total):
            types[year] = np.searchsorted(bounds[types[year - 1]], uniform[year], side="right")
    return types


def _normals(environment: Environment, total: int, seed: int, name: str) -> Array:
    """A stationary AR(1) series, mapped by its quantiles onto the truncated standard normal."""
    from scipy.special import ndtr, ndtri  # only the job that draws the years should pay for the import

    series, rho = stream(seed, name).standard_normal(total), environment.autocorrelation
    for year in range(1, total) if rho else ():
        series[year] = rho * series[year - 1] + np.sqrt(1 - rho**2) * series[year]
    return ndtri(environment.truncation + (1 - 2 * environment.truncation) * ndtr(series))
