"""The environment, drawn once from a seed so that every strategy meets the same years."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from stochipm.model.base import ModelKeys
from stochipm.model.environment import Environment
from stochipm.montecarlo import BATCHES, Array, stream

RECRUITS = "recruits"  # the one covariate of format 1, which also names the stream that draws rows


@dataclass(frozen=True)
class Years:
    """A run of years: a burn-in, the years that count, and as many again as the burn-in.

    The last stretch lets reproductive values, which run backwards, settle. A constant environment
    is a single year, and is solved exactly.
    """

    names: tuple[str, ...]  # the parameters that vary
    effects: Array  # [row, name]: departures from their means
    row: Array  # [year]: the row of `effects` that applies
    covariates: Mapping[str, Array]  # each [year]
    burn_in: int
    batches: int = BATCHES
    period: int = 1  # of a sequence that is replayed
    asked: tuple[int, int] = (5000, 200)  # the years and burn-in to use if a constant one must be simulated

    def __len__(self) -> int:
        return len(self.row)

    @property
    def constant(self) -> bool:
        return len(self) == 1

    @property
    def edges(self) -> Array:
        """The years that bound the batches for Monte Carlo errors."""
        repeats = (len(self) - 2 * self.burn_in) // self.period
        return self.burn_in + self.period * np.linspace(0, repeats, min(self.batches, repeats) + 1).astype(int)

    def effect(self, name: str) -> Array:
        """One parameter's departure from its mean in each year."""
        return self.effects[self.row, self.names.index(name)] if name in self.names else np.zeros(len(self))

    def with_effect(self, name: str, effect: Array) -> Self:
        """The same years, but for one parameter's departures."""
        names = tuple(dict.fromkeys([*self.names, name]))
        effects = np.column_stack([effect if other == name else self.effect(other) for other in names])
        return replace(self, names=names, effects=effects, row=np.arange(len(self)))

    def take(self, years: Array, burn_in: int = 0, batches: int = 1) -> Self:
        """A run made of some of these years."""
        covariates = {name: values[years] for name, values in self.covariates.items()}
        return replace(self, row=self.row[years], covariates=covariates, burn_in=burn_in, batches=batches, period=1)

    def shrunk(self, scale: float) -> Self:
        """The same years, with every departure from the mean multiplied by `scale`."""
        covariates = {name: own.mean() + scale * (own - own.mean()) for name, own in self.covariates.items()}
        return replace(self, effects=scale * self.effects, covariates=covariates)

    def repeated(self, years: int, burn_in: int) -> Self:
        """The one year of a constant environment, as a run to step through."""
        return self.take(np.zeros(years + 2 * burn_in, int), burn_in, BATCHES)

    def to_dict(self) -> dict[str, Any]:
        content = {
            "names": np.array(self.names, dtype=str),
            "effects": self.effects,
            "row": self.row,
            RECRUITS: self.covariates.get(RECRUITS, np.full(len(self), np.nan)),
            "burn_in": self.burn_in,
            "batches": self.batches,
            "period": self.period,
            "asked": np.array(self.asked),
        }
        return content | {f"covariate.{name}": values for name, values in self.covariates.items() if name != RECRUITS}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        covariates = {key.partition(".")[2]: values for key, values in content.items() if key.startswith("covariate.")}
        if not np.isnan(content[RECRUITS]).any():
            covariates[RECRUITS] = content[RECRUITS]
        years, burn_in = map(int, content.get("asked", cls.asked))
        return cls(
            names=tuple(map(str, content["names"])),
            effects=content["effects"],
            row=content["row"],
            covariates=covariates,
            burn_in=content["burn_in"],
            batches=content["batches"],
            period=content.get("period", 1),
            asked=(years, burn_in),
        )


def draw_years(model: ModelKeys, years: int, burn_in: int, seed: int) -> Years:
    """Draw the environment. Variants of a model that share a seed share their years."""
    environment, table = model.environment, model.covariate_values()
    names, _ = year_covariance(model)
    if not names and all(len(set(values)) == 1 for values in table.values()):
        covariates = {name: np.array(values[:1]) for name, values in table.items()}
        return Years((), np.zeros((1, 0)), np.zeros(1, int), covariates, 0, asked=(years, burn_in))
    order = environment.order()
    period = len(order) if order else 1
    if order:  # whole repeats, and two at least, so that the rest of the environment has an error
        years = period * max(math.ceil(years / period), 2)
    total = years + 2 * burn_in
    replayed = np.array(order)[(np.arange(total) - burn_in) % period] if order else None
    types = np.zeros(total, int)
    if environment.year_types:
        types = _draw_types(environment, total, seed) if replayed is None else replayed
    if not names:
        effects, row = np.zeros((1, 0)), np.zeros(total, int)
    elif environment.year_types:
        effects, row = type_effects(model)[1], types
    else:
        quantiles = np.column_stack([_quantiles(environment, total, seed, name) for name in environment.year_sd])
        effects, row = effects_of_quantiles(model, quantiles), np.arange(total)
    if model.paired:
        chosen = types
    elif replayed is not None and not environment.year_types:
        chosen = replayed
    else:
        chosen = stream(seed, RECRUITS).integers(max(map(len, table.values()), default=1), size=total)
    covariates = {name: np.array(values)[chosen] for name, values in table.items()}
    return Years(names, effects, row, covariates, burn_in, period=period)


def average_year(model: ModelKeys, asked: tuple[int, int] = Years.asked) -> Years:
    """The constant environment of the mean parameters and the mean covariates."""
    environment, covariates = model.environment, {}
    rows = None if environment.year_types else environment.order()
    for name, values in model.covariate_values().items():
        mean = model.mean_of(values) if model.paired else np.mean(np.array(values)[rows] if rows else values)
        covariates[name] = np.array([mean])
    return Years((), np.zeros((1, 0)), np.zeros(1, int), covariates, 0, asked=asked)


def year_covariance(model: ModelKeys) -> tuple[tuple[str, ...], Array]:
    """The parameters that vary, and their covariance on the uncentred scale, before truncation."""
    if model.environment.year_types:
        names, effects = type_effects(model)
        return names, (effects.T * model.environment.frequencies()) @ effects
    names, loadings = _loadings(model)
    return names, loadings @ loadings.T


def type_effects(model: ModelKeys) -> tuple[tuple[str, ...], Array]:
    """The parameters that differ between year types, and their departures from their means: [type, parameter]."""
    columns = {
        name: np.subtract(value, model.mean_of(value))
        for name, value in model.parameter_values().items()
        if isinstance(value, list) and len(set(value)) > 1
    }
    return tuple(columns), np.reshape(list(columns.values()), (-1, len(model.environment.year_types))).T


def _loadings(model: ModelKeys) -> tuple[tuple[str, ...], Array]:
    """The matrix [parameter, normal] that turns independent standard normals into year effects."""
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


def effects_of_quantiles(model: ModelKeys, quantiles: Array) -> Array:
    """Year effects [year, parameter], from quantiles [year, normal] of independent, truncated standard normals."""
    from scipy.special import ndtri  # only the jobs that make years should pay for the import

    tail = model.environment.truncation
    return ndtri(tail + (1 - 2 * tail) * quantiles) @ _loadings(model)[1].T


def _quantiles(environment: Environment, total: int, seed: int, name: str) -> Array:
    """The quantile of each value in a stationary AR(1) series of standard normals."""
    from scipy.special import ndtr

    series, rho = stream(seed, name).standard_normal(total), environment.autocorrelation
    if rho:
        for year in range(1, total):
            series[year] = rho * series[year - 1] + np.sqrt(1 - rho**2) * series[year]
    return ndtr(series)
