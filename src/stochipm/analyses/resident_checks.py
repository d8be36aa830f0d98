"""Every check of a resident: of its years, its mesh and size range, and of what its growth rate and numbers hide."""

from collections.abc import Collection

import numpy as np

from stochipm.analyses.headlines import Measure
from stochipm.analyses.resolution import MESH_AND_RANGE, warnings_about_resolution
from stochipm.dynamics.algebra import dominant, summed_powers
from stochipm.dynamics.equilibrium import other_levels
from stochipm.dynamics.regulation import Fate, allee_warning
from stochipm.dynamics.residents import equilibrium_of
from stochipm.dynamics.stationary import Stationary
from stochipm.errors import InputError, ResultWarning, not_checked
from stochipm.model.year_checks import warnings_about_years
from stochipm.montecarlo import roughly
from stochipm.perturbation.mean_kernel import expected_kernel

NEGLIGIBLE_ELASTICITY = 1e-3  # of λ to all births together
OUT_OF_REACH = 1e-9  # the share of a cohort's years that it spends in a state


def warnings_about(
    resident: Stationary, measure: Measure, checks: Collection[str] = MESH_AND_RANGE
) -> list[ResultWarning]:
    """`measure` gives the quantities that must not depend on what `checks` names."""
    found = [*warnings_about_years(resident.system.model, resident.system.years), *resident.warnings]
    for question, check in (
        ("whether the population has other steady levels", _of_other_levels),
        ("whether newborns reach the states that set λ", _of_unreached_states),
    ):
        try:
            found += check(resident)
        except InputError as error:
            found.append(not_checked(question, error))
    return found + warnings_about_resolution(resident, measure, checks)


def _of_other_levels(resident: Stationary) -> list[ResultWarning]:
    """In the average year. The resident's own years have shown any Allee effect, if they were simulated."""
    system, regulation = resident.system.average_year, resident.regulation
    if regulation is None or system.supply:
        return []
    rest = equilibrium_of(system, resident.strategy)
    if rest is None:
        return []
    own, (stable, unstable) = rest.population.sum(), other_levels(system, resident.strategy, rest.population)
    thresholds = [level for level in unstable if level < own]
    if regulation.fate is Fate.CANNOT_PERSIST and thresholds and regulation.allee_threshold is None:
        cause = f"In average years it could rest near {roughly(own)} individuals, but bad years take it below that."
        return [ResultWarning(f"{cause} {allee_warning(thresholds[-1]).cause}")]
    if regulation.fate is not Fate.REGULATED:
        return []
    found = [
        ResultWarning(
            f"The population could also rest near {roughly(level)} individuals; the results are for {roughly(own)}.",
            "Forecast from its real numbers, with 'start', to see which it reaches.",
        )
        for level in stable
    ]
    if thresholds and not stable and regulation.when_rare is None:
        found.append(allee_warning(thresholds[0]))
    if unstable and unstable[-1] > max([own, *stable]):
        cause = f"Above about {roughly(unstable[-1])} individuals the population would grow without bound."
        found.append(ResultWarning(cause, "Check that crowding lowers its rates at such numbers."))
    return found


def _of_unreached_states(resident: Stationary) -> list[ResultWarning]:
    """Survivors that could only have been there from the start may outlast every line that is born."""
    year = expected_kernel(resident)
    births, survival, states = year.kernel.births, year.kernel.survival, year.kernel.mesh.states
    if not births.moves or not year.growth_rate > 0:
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
