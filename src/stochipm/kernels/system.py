"""A model, a mesh and a run of years: all that the engines need."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from stochipm.errors import InputError, suggest
from stochipm.kernels.mesh import Mesh, Resolution
from stochipm.kernels.rates import Rates, fates, normal_cells
from stochipm.model.spec import Model
from stochipm.model.terms import RATES, design, logistic, normal_variance, odds, predictor
from stochipm.model.variants import vary_only
from stochipm.model.years import Years, draw_years, year_covariance
from stochipm.montecarlo import Array

SPAN_BYTES = 2**22  # kernels are built a few years at a time, so that they stay in the processor's cache
CACHE_BYTES = 2**28
INTERCEPT_SD = "intercept_sd"

# Freeing one large block makes glibc reuse freed memory below that size. Otherwise it returns each span's
# arrays to the system, and faulting the pages in again takes as long as the arithmetic.
np.empty(30 * 2**20, np.uint8)


@dataclass(frozen=True)
class Span:
    """Consecutive years within one batch. Year `start + i` has the rates at `index[i]`."""

    start: int
    stop: int
    batch: int | None  # None outside the years that count
    rates: Rates
    index: Array


def traits_of(model: Model) -> dict[str, float]:
    """What can evolve: the mean flowering coefficients and, where flowering varies between years, the
    intercept's standard deviation, which scales all its year effects."""
    traits, (names, covariance) = model.means("flowering"), year_covariance(model)
    if "flowering.intercept" in names:
        traits[INTERCEPT_SD] = float(np.sqrt(np.diag(covariance))[names.index("flowering.intercept")])
    return traits


class System:
    """A strategy is a vector over `traits`; `estimate` is the model's own."""

    def __init__(self, model: Model, resolution: Resolution, years: Years, cache: bool = False) -> None:
        """`cache` keeps kernels between passes, up to CACHE_BYTES, for searches that make many."""
        self.model, self.resolution, self.years = model, resolution, years
        self.mesh = Mesh.of(model, resolution)
        self.aged = model.max_age is not None
        self.size_only = not self.aged and len(self.mesh.quality) == 1
        self.coefficients = model.coefficients()
        self.limited = model.establishment.recruits is not None
        self.corrected = model.eviction == "corrected"
        self.truncated_recruits = self.corrected or model.truncate_recruits
        self.design = {
            rate: design(getattr(model, rate), *self.mesh.coordinates(), model.size.limits) for rate in RATES
        }
        self._means = {rate: model.means(rate) for rate in RATES}
        traits = traits_of(model)
        self.traits = list(traits)
        self.estimate = np.array(list(traits.values()))
        self._cache: dict[int, Rates] = {}
        self._room = CACHE_BYTES if cache else 0

    @classmethod
    def drawn(
        cls, model: Model, resolution: Resolution, years: int, burn_in: int, seed: int, cache: bool = False
    ) -> Self:
        return cls(model, resolution, draw_years(model, years, burn_in, seed), cache)

    def average_year(self) -> "System":
        """The constant environment of the mean coefficients and the mean number of recruits."""
        return System.drawn(vary_only(self.model, ()), self.resolution, 1, 0, 0)

    def during(self, years: Years) -> "System":
        """The same system in other years that index the same effects, so that recurring kernels are shared."""
        other = System(self.model, self.resolution, years)
        if years.recurring and self.years.recurring:
            other.recurring_rates = self.recurring_rates
        return other

    def trait_index(self, name: str) -> int:
        if name not in self.traits:
            raise InputError(f"{self.model.name}: flowering has no '{name}'. {suggest(name, self.traits)}")
        return self.traits.index(name)

    def strategy(self, changes: Mapping[str, Any] | None = None) -> Array:
        """The model's own strategy with some traits changed. Arrays of values give a batch."""
        columns = list(self.estimate)
        for name, value in (changes or {}).items():
            columns[self.trait_index(name)] = value
        try:
            strategy = np.stack(np.broadcast_arrays(*columns), axis=-1).astype(float)
        except (TypeError, ValueError):
            strategy = np.empty(0)
        if not (strategy.size and np.isfinite(strategy).all()):
            raise InputError(f"{changes}: give each trait a finite number, or lists of them of one length.")
        return strategy

    def named(self, strategy: Array) -> dict[str, float]:
        return dict(zip(self.traits, map(float, strategy), strict=True))

    def mean_logit(self, strategy: Array) -> Array:
        """The logit of flowering without year effects: [(strategy,) age, quality, size]."""
        values = {name: strategy[..., i, None, None, None] for i, name in enumerate(self.traits)}
        return predictor(values, self.design["flowering"])

    def effect_scale(self, strategy: Array) -> Array:
        """How strongly a strategy follows the year effects on flowering; 1 for the model's own."""
        if INTERCEPT_SD not in self.traits:
            return np.ones(strategy.shape[:-1])
        return strategy[..., -1] / self.estimate[-1]

    def flowering(self, strategy: Array, rates: Rates) -> tuple[Array, Array]:
        """The probabilities of flowering and of waiting, each accurate when it is tiny."""
        ratio = odds(self.mean_logit(strategy) + self.effect_scale(strategy) * rates.flowering_effect)
        waiting = 1 / (1 + ratio)
        return ratio * waiting, waiting

    def fates(self, strategy: Array, rates: Rates) -> tuple[Array, Array]:
        """The chance to stay, and the expected seeds, of each state: [year, age, quality, size]."""
        flowering, waiting = self.flowering(strategy, rates)
        stay, seeds = fates(self.model, rates.survival, flowering, rates.seeds, waiting)
        return self.full(stay), self.full(seeds)

    def flowering_plants(self, strategy: Array, rates: Rates) -> Array:
        """The chance that a plant is seen to flower."""
        return self.full(fates(self.model, rates.survival, self.flowering(strategy, rates)[0], 1.0)[1])

    def trait_gradient(self, strategy: Array, rates: Rates, by_stay: Array, by_seeds: Array) -> Array:
        """Chain derivatives with respect to the two `fates` back to the traits: [year, trait]."""
        flowering, waiting = self.flowering(strategy, rates)
        slope = flowering * waiting
        stay, seeds = fates(self.model, rates.survival, slope, rates.seeds, -slope)
        by_logit = by_stay * stay + by_seeds * seeds
        gradient = by_logit.reshape(len(by_logit), -1) @ self._flowering_columns
        if INTERCEPT_SD not in self.traits:
            return gradient
        by_scale = (by_logit * rates.flowering_effect).sum(axis=(1, 2, 3))
        return np.column_stack([gradient, by_scale / self.estimate[-1]])

    @cached_property
    def _flowering_columns(self) -> Array:
        columns = self.design["flowering"].values()
        return np.column_stack([np.broadcast_to(column, self.mesh.shape).ravel() for column in columns])

    def full(self, values: Array) -> Array:
        shape = (len(values), *self.mesh.shape)
        return values if values.shape == shape else np.ascontiguousarray(np.broadcast_to(values, shape))

    def recruits(self, rates: Rates) -> Array:
        """Where a recruit lands: [year, quality, size]."""
        return self.mesh.quality_weight[:, None] * rates.recruit_size[:, None, :]

    def founder(self) -> Array:
        """The population that every projection starts from: one recruit."""
        plants = np.zeros(self.mesh.shape)
        plants[0] = self.recruits(self.rates(self.years.row[:1]))[0]
        return plants

    def rates(self, rows: Array) -> Rates:
        """Build the rates for some rows of the year effects."""
        values: dict[str, dict[str, Any]] = {
            rate: {term: np.full((len(rows), 1, 1, 1), mean) for term, mean in means.items()}
            for rate, means in self._means.items()
        }
        flowering_effect = np.zeros((len(rows), 1, 1, 1))
        for name, effect in zip(self.years.names, self.years.effects[rows].T, strict=True):
            rate, term = name.split(".")
            effect = effect[:, None, None, None]
            if rate == "flowering":
                column = 1.0 if term == "intercept" else self.design[rate][term]
                flowering_effect = flowering_effect + effect * column
            else:
                values[rate][term] += effect
        mean = predictor(values["growth"], self.design["growth"])
        variance = normal_variance(values["growth"], mean)
        recruit = [values["recruit_size"][term].ravel() for term in ("intercept", "variance")]
        return Rates(
            survival=logistic(predictor(values["survival"], self.design["survival"])),
            flowering_effect=flowering_effect,
            seeds=np.exp(predictor(values["seeds"], self.design["seeds"])),
            growth_mean=mean,
            growth_variance=variance,
            growth=normal_cells(self.mesh, mean, variance, self.corrected),
            recruit_mean=recruit[0],
            recruit_variance=recruit[1],
            recruit_size=normal_cells(self.mesh, recruit[0], recruit[1], self.truncated_recruits),
        )

    @cached_property
    def recurring_rates(self) -> Rates:
        """The rates of every kind of year, where there are only a few."""
        return self.rates(np.arange(len(self.years.effects)))

    @cached_property
    def _cuts(self) -> list[tuple[int, int, int | None]]:
        states = int(np.prod(self.mesh.shape))
        growth = np.broadcast(*self.design["growth"].values()).size * len(self.mesh.size)
        length = max(8, SPAN_BYTES // (8 * max(states, growth)))
        edges = [0, *self.years.edges.tolist(), len(self.years)]
        return [
            (start, end, batch if 0 <= batch < len(edges) - 3 else None)
            for batch, (first, stop) in enumerate(pairwise(edges), start=-1)
            for start, end in pairwise(
                np.linspace(first, stop, 2 + (stop - first) * 3 // (4 * length), dtype=int).tolist()
            )
            if start < end
        ]

    def spans(self, stop: int | None = None, backwards: bool = False) -> Iterator[Span]:
        """The years before `stop` (an edge; by default all), a span at a time."""
        cuts = [cut for cut in self._cuts if stop is None or cut[0] < stop]
        for start, end, batch in reversed(cuts) if backwards else cuts:
            rows = self.years.row[start:end]
            if self.years.recurring:
                yield Span(start, end, batch, self.recurring_rates, rows)
                continue
            rates = self._cache.get(start) or self.rates(rows)
            if start not in self._cache and rates.growth.nbytes < self._room:
                self._cache[start] = rates
                self._room -= rates.growth.nbytes
            yield Span(start, end, batch, rates, np.arange(end - start))
