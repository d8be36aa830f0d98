"""Individuals that live and die by a life cycle's rates. Only their start comes from the engines."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from stochipm.engine.composition import composition
from stochipm.engine.mesh import Mesh, Resolution
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError
from stochipm.expressions.formula import Formula
from stochipm.expressions.values import Values
from stochipm.model.distributions import DENSITY, Destination
from stochipm.model.equations import Equations, TransitionFormula, equations_of, state
from stochipm.model.life_cycle import STATES
from stochipm.model.model import Model
from stochipm.model.ranges import Range
from stochipm.model.traits import traits_of
from stochipm.model.variables import year_variables
from stochipm.model.years import Years
from stochipm.montecarlo import Array

FOUNDERS, MOST_IN_CENSUS = 2000, 20_000
COLUMNS = "id year stage age size quality recruit survived transition stage_next size_next offspring weight"
FINE_CELLS = 200  # a user's own density is sampled from so many

# Each as a standard distribution of scipy's, with its shapes, location and scale.
STANDARD: dict[str, Any] = {
    "normal": lambda mean, sd: stats.norm(mean, sd),
    "lognormal": lambda meanlog, sdlog: stats.lognorm(sdlog, scale=np.exp(meanlog)),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "t": lambda location, scale, df: stats.t(df, location, scale),
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "uniform": lambda low, high: stats.uniform(low, high - low),
}


@dataclass(frozen=True)
class Cohort:
    """One year's individuals: id, stage, size, age, quality, recruit; and then transition, stage_next, size_next
    and offspring. A state that a stage lacks is NaN."""

    individuals: pd.DataFrame
    log_weight: float  # of how many each one stands for


def draw_individuals(mesh: Mesh, population: Array, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Draw `count` individuals from a population on the mesh, each at its cell's midpoint."""
    counts, tables = rng.multinomial(count, population / population.sum()), []
    for name, block in mesh.blocks.items():
        age, quality, size = np.unravel_index(
            np.repeat(np.arange(counts[block.states].size), counts[block.states]), block.shape
        )
        states = {"size": block.size[size], "age": block.age[age], "quality": block.quality[quality]}
        own = {part: states[part] if part in block.stage.states else np.full(len(age), np.nan) for part in STATES}
        tables.append(pd.DataFrame(own).assign(stage=name))
    return pd.concat(tables, ignore_index=True)


class _SimulatedYear:
    def __init__(self, equations: Equations, variables: dict[str, Any], rng: np.random.Generator) -> None:
        self.equations, self.variables, self.rng = equations, variables, rng

    def values(self, stage: str, individuals: pd.DataFrame, more: Mapping[str, Any] | None = None) -> Values:
        states = {state(part, stage): individuals[part].to_numpy() for part in STATES}
        return Values(self.variables | states | dict(more or {}))

    def each(self, formula: Formula, stage: str, individuals: pd.DataFrame) -> Array:
        return np.broadcast_to(self.values(stage, individuals)[formula], len(individuals))

    def _next(self, destination: Destination, stage: str, parents: pd.DataFrame) -> Array:
        """Draw each individual's next size or quality. It is NaN for one that is lost beyond the range."""
        (lower, upper), chance = destination.limits, self.rng.random(len(parents))
        if destination.family == DENSITY:
            fine = Range(lower=lower, upper=upper)
            width, midpoints = fine.width(FINE_CELLS), fine.midpoints(FINE_CELLS)
            mesh = {destination.midpoints.value: midpoints, destination.widths.value: np.full(FINE_CELLS, width)}
            cells = self.values(stage, parents, mesh)[destination.exact_cells]
            cell = (np.cumsum(cells, axis=-1) < chance[:, None]).sum(axis=-1)
            return np.where(cell < FINE_CELLS, lower + width * (cell + self.rng.random(len(cell))), np.nan)
        law = STANDARD[destination.family](*(self.each(part, stage, parents) for part in destination.arguments))
        if destination.eviction == "corrected":
            below, above = law.cdf(lower), law.sf(upper)
            inside = np.where(below < above, law.cdf(upper) - below, law.sf(lower) - above)
            # Count from the nearer tail, which keeps the digits of a distribution far outside the range.
            drawn = np.where(below < above, law.ppf(below + chance * inside), law.isf(above + chance * inside))
        else:
            drawn = law.ppf(chance)
        if destination.eviction == "ignored":
            return np.where((drawn >= lower) & (drawn <= upper), drawn, np.nan)
        return np.clip(drawn, lower, upper)

    def arrivals(self, transition: TransitionFormula, parents: pd.DataFrame) -> pd.DataFrame:
        """Those who take a transition, as they are next year, less any that are lost. The index is the parents'."""
        source, target = self.equations.stages[transition.source], self.equations.stages[transition.target]
        found = pd.DataFrame(dict.fromkeys(STATES, np.nan), index=parents.index).assign(stage=transition.target)
        for part, destination in (("size", transition.size), ("quality", transition.quality)):
            if part in target.states:
                found[part] = (
                    self._next(destination, transition.source, parents) if destination else parents[part].to_numpy()
                )
        if target.quality_sd and (transition.births or not source.quality_sd):
            found["quality"] = self.rng.normal(0, target.quality_sd, len(found))
        age, older = parents["age"].to_numpy(), not transition.births and source.max_age is not None
        lives = np.ones(len(age), bool)
        if target.max_age is not None:
            found["age"] = np.minimum(age + 1, target.max_age) if older else 0.0
            if older and target.last_age == "dies":
                lives &= age < target.max_age
        return found[lives & found[target.states].notna().all(axis=1).to_numpy()]


def simulate_individuals(
    model: Model, years: Years, start: pd.DataFrame, log_weight: float, length: int, rng: np.random.Generator, most: int
) -> Iterator[Cohort]:
    """Each year's individuals. Births are Poisson, and a population that would pass `most` is thinned at random."""
    equations = equations_of(model, years.names)
    means = model.coefficients() | {trait.variable: trait.value for trait in traits_of(model).values()}
    living, born = start.assign(id=np.arange(len(start)) + 1, recruit=False), len(start)
    for number in range(length):
        yearly = {name: value.item() for name, value in year_variables(years, np.array([number % len(years)])).items()}
        year = _SimulatedYear(equations, {name: np.float64(value) for name, value in (means | yearly).items()}, rng)
        living = living.reset_index(drop=True)
        stages = {stage: living[living["stage"] == stage] for stage in equations.stages}
        for name, weights in equations.totals.items():
            counted = sum(year.each(weight, stage, stages[stage]).sum() for stage, weight in weights.items())
            year.variables[name] = np.exp(log_weight) * counted
        rates = {
            transition.name: year.each(transition.rate, transition.source, stages[transition.source])
            for transition in equations.transitions
        }
        for transition in equations.transitions:
            if not (np.isfinite(rates[transition.name]) & (rates[transition.name] > -1e-9)).all():
                raise InputError(
                    f"{model.name}: {transition.key} is negative or undefined for some simulated individuals."
                )
        kept = min(1.0, most / max(sum(rate.sum() for rate in rates.values()), 1))
        record = living.assign(transition="", stage_next="", size_next=np.nan, offspring=0)
        fate, following = pd.Series(rng.random(len(living))), []
        for transition in equations.transitions:
            parents, rate = stages[transition.source], np.maximum(rates[transition.name], 0)
            if transition.births:
                offspring = rng.poisson(rate)
                record.loc[parents.index, "offspring"] += offspring
                newborns = year.arrivals(
                    transition, parents.iloc[np.repeat(np.arange(len(rate)), rng.binomial(offspring, kept))]
                )
                following.append(newborns.assign(id=born + 1 + np.arange(len(newborns)), recruit=True))
                born += len(newborns)
                continue
            # Each has one random number, and takes the transition in whose share of [0, 1] it lies.
            own = fate[parents.index].to_numpy()
            moved = year.arrivals(transition, parents[(own >= 0) & (own < rate)])
            fate[parents.index] = own - rate
            record.loc[moved.index, ["transition", "stage_next"]] = transition.name, transition.target
            record.loc[moved.index, "size_next"] = moved["size"]
            following.append(
                moved.assign(id=living["id"], recruit=False)[rng.random(len(moved)) < kept] if len(moved) else None
            )
        yield Cohort(record, log_weight)
        filled = [table for table in following if table is not None and len(table)]
        living, log_weight = pd.concat(filled) if filled else living[:0], log_weight - np.log(kept)


def census_of_individuals(
    model: Model, resolution: Resolution, years: Years, length: int, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each individual and year, from the stationary population on. Sizes are as measured."""
    resident = Stationary(System.drawn(model, resolution, 500, 200, 0))
    population = composition(resident).population
    number = population.sum() if resident.regulated else FOUNDERS
    count = max(1, round(min(number, MOST_IN_CENSUS)))
    start, tables = draw_individuals(resident.system.mesh, population, count, rng), []
    course = simulate_individuals(model, years, start, np.log(number / count), length + 1, rng, MOST_IN_CENSUS)
    for year, cohort in enumerate(course):
        if year:  # in the first, all are at the mesh's midpoints
            tables.append(cohort.individuals.assign(year=year, weight=np.exp(cohort.log_weight)))
    census = pd.concat(tables, ignore_index=True)
    for name, stage in resident.system.equations.stages.items():
        for column, stages in (("size", "stage"), ("size_next", "stage_next")):
            inside = census[stages] == name
            census.loc[inside, column] = stage.size.measured(census[column][inside]) if stage.size else np.nan
    census = census.assign(survived=census["transition"] != "").astype(
        {"survived": int, "recruit": int, "age": "Int64"}
    )
    return census[COLUMNS.split()]
