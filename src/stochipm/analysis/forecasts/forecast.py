"""Population forecasts: the lognormal theory, and simulation beside it."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from stochipm.analysis.forecasts.expected_numbers import expected_numbers, has_expected_numbers
from stochipm.analysis.forecasts.scenario import futures, starting_population
from stochipm.analysis.forecasts.variance import lognormal_variance
from stochipm.analysis.perturbation.measures import Measure
from stochipm.engine.checks import check_mesh
from stochipm.engine.composition import composition
from stochipm.engine.residents import project_resident
from stochipm.engine.shortcuts.choice import choose_projector
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import STRETCH_BYTES
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.errors import ResultWarning
from stochipm.model.scenario import Start, Through
from stochipm.model.years import Years
from stochipm.montecarlo import Array, Estimate, standard_error
from stochipm.results import Result

QUANTILES = (0.025, 0.5, 0.975)
FEWEST_EFFECTIVE_REPLICATES = 20
ONLY_SIMULATED = "The forecast is by simulation alone. The formula for its range and risk needs a population {}."


def first_passage(drift: float, variance: float, distance: float, time: Array) -> Array:
    """The chance that a Brownian log N has fallen by `distance` by each time."""
    if variance == 0:
        return (drift * time <= -distance).astype(float)
    spread = np.sqrt(variance * time)
    reflected = -2 * drift * distance / variance + log_ndtr((drift * time - distance) / spread)
    return ndtr((-distance - drift * time) / spread) + np.exp(reflected)


def censused_risk(drift: float, variance: float, threshold: float, horizon: int) -> float:
    """The chance of a fall to the threshold at a yearly census. Siegmund's correction puts that 0.5826 σ further."""
    distance = 0.5826 * np.sqrt(variance) - np.log(threshold)
    return float(first_passage(drift, variance, distance, np.array([horizon]))[0])


def risk_in_run(resident: Stationary, threshold: float, horizon: int) -> float:
    """For a regulated population: the share of stretches of its run in which it falls so far below its mean."""
    first, last = resident.system.years.edges[[0, -1]]
    sizes = np.exp(resident.log_size[first:last])
    fallen = sizes <= threshold * sizes.mean()
    return float(np.lib.stride_tricks.sliding_window_view(fallen, min(horizon, len(fallen))).any(axis=1).mean())


@dataclass(frozen=True)
class Forecast(Result):
    """Quantiles [quantile, time] are of log N(t) / N(0), and the risk is of a fall to `threshold` x N(0).

    The theory's risk is that of a diffusion, which also counts dips between censuses and so runs a little high.
    """

    log_lambda_s: Estimate
    variance: Estimate
    threshold: float
    time: Array
    quantiles: list[float]
    theory_quantiles: Array
    simulated_quantiles: Array
    theory_risk: Array
    simulated_risk: Array
    simulated_risk_mc_se: Array
    final_log_size: Array
    mean_numbers: dict[str, Array] = field(default_factory=dict)  # by stage, from time 0
    notes: list[str] = field(default_factory=list)
    mean_numbers_mc_se: dict[str, Array] = field(default_factory=dict)
    warnings: list[ResultWarning] = field(default_factory=list)  # about `mean_numbers`

    @property
    def final_risk(self) -> Estimate:
        return Estimate(self.simulated_risk[-1], self.simulated_risk_mc_se[-1])


def _trajectory(resident: Stationary, start: Array, years: Years, given: bool) -> tuple[Array, Array]:
    """log N(t) / N(0), and each stage's share [time, stage]. A spare year gives the last structure."""
    system = resident.system.during(years.take(np.append(np.arange(len(years)), len(years) - 1)))
    if given:  # values that the model's own checks have not met
        check_mesh(system)
    trajectory = project_resident(system, resident.strategy, len(system.years), start)
    structures = np.concatenate([trajectory.structures(span) for span in system.spans()])
    shares = np.column_stack([structures[:, block.states].sum(axis=1) for block in system.mesh.blocks.values()])
    return trajectory.log_size[:-1] - trajectory.log_size[0], shares


def _trajectories_alone(resident: Stationary, start: Array, runs: list[Years], given: bool) -> tuple[Array, Array]:
    """Each replicate's `_trajectory`: [replicate, time] and [replicate, time, stage]. Equal ones are found once."""
    trajectories, known = [], dict[bytes, tuple[Array, Array]]()
    for years in runs:
        key = np.concatenate([years.effects[years.row].ravel(), *years.covariates.values()]).tobytes()
        if key not in known:
            known[key] = _trajectory(resident, start, years, given and not known)
        trajectories.append(known[key])
    log_sizes, shares = zip(*trajectories, strict=True)
    return np.array(log_sizes), np.array(shares)


def _trajectories_together(resident: Stationary, start: Array, runs: list[Years]) -> tuple[Array, Array]:
    """As `_trajectories_alone`, but quicker, for replicates that share their year effects and have no totals."""
    first, rows = runs[0], np.concatenate([years.row for years in runs])
    covariates = {name: np.concatenate([years.covariates[name] for years in runs]) for name in first.covariates}
    system = resident.system.during(replace(first, row=rows, covariates=covariates))
    kernels, years = YearlyKernels(system, resident.strategy), np.arange(len(rows)).reshape(len(runs), -1)
    stages = [block.first for block in system.mesh.blocks.values()]
    width = max(1, min(system.span_years, STRETCH_BYTES // (len(first) * start.nbytes)))  # replicates at a time
    growths, shares = [], []
    for some in np.array_split(years, -(-len(runs) // width)):
        structures, growth = choose_projector(system).project_replicates(kernels, start / start.sum(), some)
        growths.append(np.insert(growth, 0, 1, axis=1))
        shares.append(np.add.reduceat(structures, stages, axis=2))
    with np.errstate(divide="ignore"):
        return np.cumsum(np.log(np.concatenate(growths)), axis=1), np.concatenate(shares)


def _simulated_mean(numbers: Array) -> tuple[Measure, list[ResultWarning]]:
    """The mean of numbers [replicate, time, stage], with a warning if it rests on a few booms."""
    last = numbers[:, -1].sum(axis=1)
    effective, warnings = 1 / np.square(last / last.sum()).sum(), []
    if effective < min(FEWEST_EFFECTIVE_REPLICATES, len(last) / 4):
        cause = (
            f"The forecast's mean numbers rest on about {effective:.0f} of its {len(last):,} replicates, which boomed. "
            "So the later means are likely to be too low, and their errors too small."
        )
        warnings.append(ResultWarning(cause, "Quote the median, or raise 'replicates'.", ("mean_numbers",)))
    return Measure(numbers.mean(axis=0), standard_error(numbers)), warnings


def _error_of_risk(risk: Array, paths: Array) -> Array:
    """A risk of 0 or 1 is not exact unless all replicates are alike, so its error is that of one replicate more."""
    count, differ = len(paths), np.logical_or.accumulate((paths != paths[0]).any(axis=0))
    possible = np.clip(risk, 1 / (count + 1), count / (count + 1))
    return differ * np.sqrt(possible * (1 - possible) / count)


def forecast(
    resident: Stationary,
    horizon: int,
    threshold: float,
    replicates: int,
    seed: int,
    start: Start | None = None,
    through: Through | None = None,
) -> Forecast:
    """Forecast from the mean stationary population or from `start`, in years drawn afresh or `through` given ones."""
    system, drift, variance = resident.system, resident.log_lambda, lognormal_variance(resident)
    population, notes = composition(resident).population, []
    if start is not None:
        population = starting_population(system.mesh, population, start)
    elif resident.cycles:  # the mean may be the very equilibrium that the population never rests at
        population = next(resident.populations())[1][0]
        notes.append("The population cycles, so the forecast starts from one year of its simulation.")
    runs = list(futures(system.model, horizon, replicates, seed + 1, through))  # not the years that gave the theory
    if system.limited or through is not None or len(runs) == 1:
        log_sizes, shares = _trajectories_alone(resident, population, runs, isinstance(through, dict))
    else:
        log_sizes, shares = _trajectories_together(resident, population, runs)
    paths, time = log_sizes[:, 1:], np.arange(1, log_sizes.shape[1])
    risk = (np.minimum.accumulate(paths, axis=1) <= np.log(threshold)).mean(axis=0)
    theory = drift * time + np.outer(ndtri(QUANTILES), np.sqrt(variance.value * time))
    theory_risk = first_passage(drift, variance.value, -np.log(threshold), time)
    if system.limited:
        notes.append(ONLY_SIMULATED.format("whose growth does not depend on its size"))
    elif start is not None or through is not None or system.years.period > 1:
        notes.append(ONLY_SIMULATED.format("that starts from its stable structure, in years drawn at random"))
    with np.errstate(over="ignore", invalid="ignore"):
        if has_expected_numbers(resident):
            mean, warnings = expected_numbers(resident, population, len(time), seed, through), list[ResultWarning]()
        else:
            mean, warnings = _simulated_mean(population.sum() * np.exp(log_sizes)[:, :, None] * shares)
        quantiles = np.quantile(paths, QUANTILES, axis=0)
    return Forecast(
        log_lambda_s=resident.growth,
        variance=variance,
        threshold=threshold,
        time=time,
        quantiles=list(QUANTILES),
        theory_quantiles=np.full_like(theory, np.nan) if notes else theory,
        simulated_quantiles=np.where(np.isnan(quantiles), -np.inf, quantiles),
        theory_risk=np.full_like(theory_risk, np.nan) if notes else theory_risk,
        simulated_risk=risk,
        simulated_risk_mc_se=_error_of_risk(risk, paths),
        final_log_size=paths[:, -1],
        mean_numbers=dict(zip(system.mesh.blocks, mean.value.T, strict=True)),
        notes=notes,
        mean_numbers_mc_se=dict(zip(system.mesh.blocks, mean.mc_se.T, strict=True)),
        warnings=warnings,
    )
