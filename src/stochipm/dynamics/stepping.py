"""One strategy, one year at a time: the projection that defines the model, and its adjoint."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import daxpy, ddot, dgemv

from stochipm.errors import InputError
from stochipm.kernels.rates import through
from stochipm.kernels.system import Span, System
from stochipm.montecarlo import Array

KEPT_BYTES = 2**27  # longer trajectories keep one state per span, and recompute the rest


def survivors(system: System, staying: Array, growth: Array) -> Array:
    """Grow the plants that stay and make them a year older. The last age class leaves none."""
    grown = through(staying, growth)
    if system.aged:
        grown[..., 1:, :, :] = grown[..., :-1, :, :]
        grown[..., 0, :, :] = 0
    return grown


def after_ageing(system: System, value: Array) -> Array:
    """Next year's reproductive value, indexed by the age that a survivor has this year."""
    if not system.aged:
        return value
    shifted = np.zeros_like(value)
    shifted[..., :-1, :, :] = value[..., 1:, :, :]
    return shifted


def survivor_value(system: System, value: Array, growth: Array) -> Array:
    """The adjoint of `survivors`: what a plant that stays is worth next year."""
    return through(after_ageing(system, value), growth.swapaxes(-1, -2))


def no_seed(system: System, strategy: Array) -> InputError:
    return InputError(
        f"{system.model.name}: a resident with flowering {system.named(strategy)} sets no seed in some years, "
        "so establishment is undefined. Choose a resident that flowers within the size range, and check "
        "that 'recruits' are not zero for a whole lifespan."
    )


@dataclass(frozen=True)
class Trajectory:
    """A strategy's course through the years. Structures w_t sum to 1 (Rees & Ellner 2009, eq. 10)."""

    strategy: Array
    establishment: Array  # [year]: p_e
    growth: Array  # [year]: N(t + 1) / N(t)
    first_size: float  # N(0)
    kept: dict[int, Array]  # by a span's first year: the structure in each of its years, or just the first

    @property
    def log_size(self) -> Array:
        """log N(t), for t from 0 to the year after the last."""
        with np.errstate(divide="ignore"):
            return np.cumsum(np.log(np.append(self.first_size, self.growth)))


def _yearly(system: System, span: Span, strategy: Array, step: int = 1) -> Iterator[tuple[Array, Array, Array]]:
    """Each year's chance to stay, seeds (flattened) and growth. With size alone they are shaped for BLAS."""
    (stay, seeds), growth = system.fates(strategy, span.rates), span.rates.growth
    if system.size_only:
        stay, growth = stay[:, 0, 0], growth[:, 0, 0].swapaxes(1, 2)
    kinds = list(zip(stay, seeds.reshape(len(seeds), -1), growth, strict=True))
    return map(kinds.__getitem__, span.index[::step].tolist())


def _walk(
    system: System, span: Span, strategy: Array, start: Array, establishment: Array, size: float | None = None
) -> tuple[Array, Array]:
    """Step through a span; return the structure in each year and the next, and each year's growth.

    Given its `size`, the population is a resident limited by microsites, and fills in `establishment`.
    """
    years, size_only, resident = span.stop - span.start, system.size_only, size is not None
    plants = np.zeros((years + 1, *start.shape))
    plants[0], plants[1:, 0] = start, system.recruits(span.rates)[span.index]  # scaled by the births below
    flat, supply = plants.reshape(years + 1, -1), establishment[span.start : span.stop]
    if size is not None:
        supply = system.years.recruits[span.start : span.stop] / size
    seen, divisors, now = [], np.ones(years + 1), flat[0]
    for following, given, (stay, seeds, growth) in zip(
        flat[1:], supply.tolist(), _yearly(system, span, strategy), strict=True
    ):
        output = ddot(now, seeds)
        births = given if resident else given * output
        if size_only:  # one call does the whole year, whose cost is mostly that of calls
            dgemv(1.0, growth, now * stay, births, following, 0, 1, 0, 1, 0, 1)
        else:
            following *= births
            following += survivors(system, now.reshape(start.shape) * stay, growth).ravel()
        seen.append(output)
        # Seed output is a free gauge of numbers, so the population is rescaled only when it looks extreme.
        if not (resident or 1e-20 < output < 1e20):
            divisors[len(seen)] = following.sum() or 1.0
            following /= divisors[len(seen)]
        now = following
    outputs = np.array(seen)
    if size is not None:
        if not outputs.min() * size > 1e-280:
            raise no_seed(system, strategy)
        establishment[span.start : span.stop] = supply / outputs
    totals = flat.sum(axis=1)
    safe = np.where(totals > 0, totals, 1)
    flat /= safe[:, None]
    return plants, (totals * divisors)[1:] / safe[:-1]


def project(
    system: System,
    strategy: Array,
    establishment: Array | None = None,
    *,
    stop: int | None = None,
    start: Array | None = None,
) -> Trajectory:
    """Project an invader under a resident's `establishment` or, without it, the resident itself.

    A resident limited by microsites has p_e(t) = R(t + 1) / seeds(t) (Childs et al. 2004, eq. 2.15).
    """
    stop = stop or len(system.years)
    plants = system.founder() if start is None else start
    size = None
    if establishment is None:
        establishment = np.full(stop, system.model.establishment.probability or np.nan)
        if system.limited:
            plants = plants * (system.years.recruits.mean() if start is None else 1)
            size = float(plants.sum())
    first_size = float(plants.sum())
    now, growth, kept = plants / first_size, [], {}
    keep_all = stop * now.nbytes < KEPT_BYTES
    for span in system.spans(stop):
        structure, totals = _walk(system, span, strategy, now, establishment, size)
        kept[span.start] = structure[:-1] if keep_all else structure[:1].copy()
        now = structure[-1]
        growth.append(totals)
        size = size and size * float(totals.prod())
    return Trajectory(strategy, establishment, np.concatenate(growth), first_size, kept)


def structures(system: System, trajectory: Trajectory, span: Span) -> Array:
    """w_t in each year of a span."""
    kept = trajectory.kept[span.start]
    if len(kept) == span.stop - span.start:
        return kept
    return _walk(system, span, trajectory.strategy, kept[0], trajectory.establishment)[0][:-1]


@dataclass(frozen=True)
class Flow:
    """w_t and v_{t+1} over a span, scaled so that <v_{t+1}, K_t w_t> = 1. The first axis is the year.

    Every sensitivity of Rees & Ellner (2009, Table 3) is a time average of products of these.
    """

    span: Span
    establishment: Array
    structure: Array  # w_t
    value: Array  # v_{t+1}
    stay_value: Array  # of a plant that stays, by its state this year
    seed_value: Array  # [year]: of one seed

    @property
    def by_stay(self) -> Array:
        return self.structure * self.stay_value

    @property
    def by_seeds(self) -> Array:
        return self.structure * self.seed_value[:, None, None, None]


def flows(system: System, trajectory: Trajectory, stop: int | None = None) -> Iterator[Flow]:
    """Run the adjoint backwards from `stop`, where every plant is worth the same."""
    shape, size_only = system.mesh.shape, system.size_only
    worth = np.ones(shape).ravel()
    for span in system.spans(stop or len(trajectory.growth), backwards=True):
        establishment, totals = (
            series[span.start : span.stop] for series in (trajectory.establishment, trajectory.growth)
        )
        if not totals.all():
            raise InputError(f"{system.model.name}: the population dies out, so it has no sensitivities.")
        recruits = system.recruits(span.rates)[span.index].reshape(len(totals), -1) * establishment[:, None]
        flat, per_seed = np.zeros((2, len(totals), len(worth))), []
        for following, staying, recruit, total, (stay, seeds, growth) in zip(
            *flat[:, ::-1],
            recruits[::-1],
            totals[::-1].tolist(),
            _yearly(system, span, trajectory.strategy, -1),
            strict=True,
        ):
            np.divide(worth, total, following)
            if size_only:
                following.dot(growth, staying)
            else:
                staying[:], stay = survivor_value(system, following.reshape(shape), growth).ravel(), stay.ravel()
            per_seed.append(ddot(recruit, following, len(recruit)))  # recruits come first among the states
            worth = daxpy(seeds, stay * staying, len(worth), per_seed[-1])
        (value, stay_value), seed_value = flat.reshape(2, -1, *shape), np.array(per_seed[::-1])
        yield Flow(span, establishment, structures(system, trajectory, span), value, stay_value, seed_value)


def scores(system: System, strategy: Array, flow: Flow) -> Array:
    """The span's share of d log N / d trait."""
    by_stay, by_seeds = flow.by_stay, flow.by_seeds
    if system.years.recurring:  # sum over years of a kind first
        kinds = (np.arange(len(system.years.effects))[:, None] == flow.span.index).astype(float)
        by_stay, by_seeds = np.tensordot(kinds, by_stay, 1), np.tensordot(kinds, by_seeds, 1)
    return system.trait_gradient(strategy, flow.span.rates, by_stay, by_seeds).sum(axis=0)
