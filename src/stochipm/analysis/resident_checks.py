"""Every check of a resident: of its years, its mesh and size range, and of what its growth rate and numbers hide."""

from collections.abc import Collection

import numpy as np

from stochipm.analysis.headlines import FindHeadlines
from stochipm.analysis.perturbation.mean_kernel import expected_kernel
from stochipm.analysis.resolution import MESH_AND_RANGE, warnings_about_resolution
from stochipm.engine.equilibrium import other_levels
from stochipm.engine.linear_algebra import dominant, summed_powers
from stochipm.engine.regulation import Fate, allee_warning
from stochipm.engine.stationary import Stationary
from stochipm.errors import InputError, ResultWarning, not_checked
from stochipm.model.possible_years import MOST_POINTS
from stochipm.model.year_checks import warnings_about_years
from stochipm.montecarlo import roughly

NEGLIGIBLE_ELASTICITY = 1e-3  # of λ to all births together
OUT_OF_REACH = 1e-9  # the share of a cohort's years that it spends in a state


def warnings_about(
    resident: Stationary, measure: FindHeadlines, checks: Collection[str] = MESH_AND_RANGE
) -> list[ResultWarning]:
    """Every warning about a resident. The quantities that `measure` gives are tried on whatever `checks` names."""
    found = [*warnings_about_years(resident.system.model, resident.system.years), *resident.warnings]
    for question, check in (
        ("whether the population has other steady levels", _of_other_levels),
        ("whether the run is long enough for the population to settle", _of_slow_return),
        ("whether the years drawn stand for all", _of_years_all_alike),
        ("whether newborns reach the states that set λ", _of_unreached_states),
    ):
        try:
            found += check(resident)
        except InputError as error:
            found.append(not_checked(question, error))
    return found + warnings_about_resolution(resident, measure, checks)


def _of_other_levels(resident: Stationary) -> list[ResultWarning]:
    """Warn of other levels at which the population could rest, or of an Allee effect, in the average year."""
    system, regulation = resident.system.average_year, resident.regulation
    if regulation is None or system.supply:
        return []
    rest = resident.equilibrium
    if rest is None:
        return []
    own, (stable, unstable) = rest.population.sum(), other_levels(system, resident.strategy, rest.population)
    thresholds = [level for level in unstable if level < own]
    if regulation.fate is Fate.CANNOT_PERSIST and thresholds and regulation.allee_threshold is None:
        cause = f"In average years it could rest near {roughly(own)} individuals, but bad years take it below that."
        return [ResultWarning(f"{cause} {allee_warning(thresholds[-1]).cause}")]
    if regulation.fate is not Fate.REGULATED:
        return []
    mean = np.mean([population.sum(axis=1).mean() for _, population in resident.populations()])
    _nearest, *others = sorted([own, *stable], key=lambda level: abs(np.log(level / mean)))
    found = [
        ResultWarning(
            f"The population could also rest near {roughly(level)} individuals; the results are for {roughly(mean)}.",
            "Forecast from its real numbers, with 'start', to see which it reaches.",
        )
        for level in others
    ]
    if thresholds and not stable and regulation.when_rare is None:
        found.append(allee_warning(thresholds[0]))
    if unstable and unstable[-1] > max([own, *stable]):
        cause = f"Above about {roughly(unstable[-1])} individuals the population would grow without bound."
        found.append(ResultWarning(cause, "Check that crowding lowers its rates at such numbers."))
    return found


def _of_slow_return(resident: Stationary) -> list[ResultWarning]:
    """Batches of years are not independent if numbers take longer than one to return from a disturbance."""
    system = resident.system
    if not resident.regulated or system.years.constant or resident.cycles or system.supply:
        return []
    rest = resident.equilibrium
    if rest is None or rest.return_time <= resident.batch_years.min():
        return []
    cause = (
        f"Numbers take about {roughly(rest.return_time)} years to return from a disturbance, so "
        f"{resident.batch_years.sum():,} years are too few. Mean numbers may be off by more than their error."
    )
    advice = (
        f"Raise 'years' to {roughly(100 * rest.return_time, 1)}, and 'burn_in' to {roughly(5 * rest.return_time, 1)}."
    )
    return [ResultWarning(cause, advice, ("mean_plants",))]


def _of_years_all_alike(resident: Stationary) -> list[ResultWarning]:
    """A catastrophe may hide in one row of the covariates, or beyond a threshold in a year effect."""
    system = resident.system
    if system.limited or system.years.constant or system.model.environment.order() or resident.growth.mc_se > 1e-10:
        return []
    if warnings_about_years(system.model, system.years):  # which names the missing years
        return []
    of_all_years, of_those_drawn = expected_kernel(resident, MOST_POINTS).growth_rate, np.exp(resident.log_lambda)
    if np.isclose(of_all_years, of_those_drawn, rtol=1e-6):
        return []
    cause = (
        "The years drawn were all alike, so λs has no Monte Carlo error. But some rare kind of year was never drawn: "
        f"the mean over all possible years has λ = {of_all_years:.4g}, where these give {of_those_drawn:.4g}."
    )
    return [ResultWarning(cause, "Raise 'years' at least tenfold.")]


def _of_unreached_states(resident: Stationary) -> list[ResultWarning]:
    """Survivors that could only have been there from the start may outlast every line that is born."""
    year = expected_kernel(resident)
    births, survival, states = year.kernel.births, year.kernel.survival, year.kernel.mesh.states
    if not births.transitions or not year.growth_rate > 0:
        return []
    if year.value @ births.forward(year.structure[None])[0] > NEGLIGIBLE_ELASTICITY * year.growth_rate:
        return []
    discount = 1.001 * year.growth_rate  # so that the sum is finite even if some never die
    lifetime = summed_powers(lambda rows: survival.forward(rows) / discount, states)
    (cohort,) = lifetime(births.forward(np.ones((1, states))))
    is_reached = cohort > OUT_OF_REACH * cohort.sum()
    if not is_reached.any():
        return []
    of_the_born, _ = dominant(lambda rows: year.kernel.forward(rows * is_reached) * is_reached, states)
    if of_the_born > 0.999 * year.growth_rate:
        return []
    return [
        ResultWarning(
            f"λ = {year.growth_rate:.4g} is set by the survival of states that no newborn reaches. A population that "
            f"descends from newborns has λ = {of_the_born:.4g}.",
            "Narrow the size range to the sizes that occur, or add the growth that leads to the others.",
        )
    ]
