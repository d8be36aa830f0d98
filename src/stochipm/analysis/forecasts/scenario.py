"""A given population on the mesh, and given years among drawn ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from stochipm.engine.mesh import Mesh, StageMesh
from stochipm.errors import InputError, suggest
from stochipm.model.environment import places, year_labels
from stochipm.model.model import Model
from stochipm.model.scale import to_model_scale
from stochipm.model.scenario import Individuals, Start, Through
from stochipm.model.years import Years, draw_years
from stochipm.montecarlo import Array


def starting_population(mesh: Mesh, stable: Array, start: Start) -> Array:
    """The numbers in each state. Whatever is not given of an individual is spread as in the `stable` population."""
    population = np.zeros(mesh.states)
    for stage, given in start.items():
        if stage not in mesh.blocks:
            raise InputError(f"start: there is no stage '{stage}'. {suggest(stage, mesh.blocks)}")
        block = mesh.blocks[stage]
        typical, own = block.of(stable) + 1e-300, block.of(population)
        own += _placed(block, typical, given) if isinstance(given, Individuals) else given * typical / typical.sum()
    if not population.any():
        raise InputError("start: has no individuals. Give some.")
    return population


def _placed(block: StageMesh, typical: Array, given: Individuals) -> Array:
    key, stage = f"start.{block.name}", block.stage
    count = np.array(given.count if given.count is not None else np.ones(len(given.size or given.age or ())))
    for state in ("size", "age"):
        if getattr(given, state) is not None and state not in stage.states:
            raise InputError(f"{key}.{state}: the stage has no {state}. Remove it, or give just a number.")
    if max(given.age or [0]) >= stage.ages and stage.last_age == "dies":
        raise InputError(f"{key}.age: {max(given.age or [0])} is above max_age. Ages count from 0.")
    ages = np.minimum(given.age or np.zeros(len(count)), stage.ages - 1).astype(int)
    if given.size is None or stage.size is None:
        counts = np.bincount(ages, count, stage.ages).reshape(-1, 1, 1)
    else:
        with np.errstate(all="ignore"):
            size = to_model_scale(np.array(given.size), stage.size.transform)
        outside = ~((size >= stage.size.lower - 1e-9) & (size <= stage.size.upper + 1e-9))
        if outside.any():
            lowest, highest = stage.size.measured(np.array(stage.size.limits))
            raise InputError(
                f"{key}.size: {given.size[outside.argmax()]:g} is outside the model's range, {lowest:.4g} to "
                f"{highest:.4g}. Give sizes as they are measured, or widen the range."
            )
        counts = block.counted(ages, size, count)
    if given.age is None:
        counts = counts[:1]
    unknown = tuple(axis for axis, length in enumerate(counts.shape) if length == 1)
    return counts * typical / typical.sum(axis=unknown, keepdims=True)


def futures(model: Model, horizon: int, replicates: int, seed: int, through: Through | None) -> Iterator[Years]:
    """Each replicate's years. Given ones set the horizon, and what they leave open is drawn."""
    if through is not None:
        lengths = set(map(len, through.values())) if isinstance(through, Mapping) else {len(through)}
        if len(lengths) != 1:
            raise InputError("through: give each parameter or covariate a value for every year.")
        (horizon,) = lengths
    drawn, order = draw_years(model, max(replicates * horizon, 2), 0, seed), given_order(model, horizon, through)
    for replicate in range(1 if drawn.constant else replicates):
        years = drawn.take(np.zeros(horizon, int) if drawn.constant else np.arange(horizon) + replicate * horizon)
        if order is not None and not drawn.constant:
            years = in_order(model, years, order)
        yield with_values(model, years, through) if isinstance(through, Mapping) else years


def given_order(model: Model, horizon: int, through: Through | None) -> Array | None:
    """Each year's type, or else its row of the covariates, if those are not drawn."""
    order = model.environment.order()
    if isinstance(through, list):
        order = places(through, year_labels(model.environment.year_types, model.covariate_values()), "through")
    return np.resize(order, horizon) if order else None


def in_order(model: Model, years: Years, order: Array) -> Years:
    """The same years, but of these types, or else with these rows of the covariates."""
    if model.environment.year_types and years.names:
        years = replace(years, row=order)
    if model.paired or not model.environment.year_types:
        years = replace(
            years, covariates={name: np.array(own)[order] for name, own in model.covariate_values().items()}
        )
    return years


def with_values(model: Model, years: Years, given: Mapping[str, Sequence[float]]) -> Years:
    """The same years, but with these values of some parameters or covariates."""
    means = model.coefficients()
    for name, values in given.items():
        if name in years.covariates:
            years = replace(years, covariates={**years.covariates, name: np.array(values)})
        elif name in means:
            years = years.with_effect(name, np.array(values) - means[name])
        else:
            known = [*years.covariates, *means]
            raise InputError(f"through: there is no parameter or covariate '{name}'. {suggest(name, known)}")
    return years
