"""The quantities that a report leads with, named as in summary.csv, and the precision that each is held to."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stochipm.analysis.demography import demography, variance_of_log_size
from stochipm.analysis.perturbation.kernel import elasticities
from stochipm.analysis.resident import summarise
from stochipm.engine.derivatives import natural_unit, without_derivatives
from stochipm.engine.stationary import Stationary
from stochipm.montecarlo import Estimate, antilog, estimate

OF_GROWTH = 0.002  # each as a share of the value
OF_MEANS = 0.01
OF_VARIANCES = 0.05
OF_SENSITIVITIES = 0.05
OF_SHARES = 0.01  # of the whole, for elasticities and the stages' shares
STATIONARY = {"plants": "mean_plants", "size": "mean_size", "flowering_size": "mean_flowering_size", "share": "share"}


@dataclass(frozen=True)
class Headline:
    value: float
    mc_se: float
    precision: float  # in its own units

    @classmethod
    def of(cls, found: Estimate, share: float, at_least: float = 1e-9) -> "Headline":
        """A headline whose precision is a `share` of its value, or `at_least` so much."""
        return cls(found.value, found.mc_se, max(share * abs(found.value), at_least))


# A resident's headlines. The second argument says whether they need their Monte Carlo errors, which take time.
FindHeadlines = Callable[[Stationary, bool], dict[str, Headline]]


def of_population(resident: Stationary) -> dict[str, Headline]:
    """λs, and the stationary population's numbers and sizes."""
    found = {"lambda_s": Headline.of(antilog(resident.growth), OF_GROWTH)}
    sizes = [block.measured() for block in resident.system.mesh.blocks.values()]
    # On a scale that passes through 0, a mean size may be next to nothing.
    of_range = max((OF_MEANS * np.ptp(own) / 10 for own in sizes if own.min() < 0), default=0.0)
    summary = summarise(resident).summary()
    for key, value in summary.items():
        kind, _, stage = key.partition(".")
        is_empty = bool(stage) and summary.get(f"share.{stage}", Estimate(1)).value < 1e-12
        if kind in STATIONARY and not is_empty:
            at_least = {"share": OF_SHARES, "plants": 0.0}.get(kind, of_range)
            found[STATIONARY[kind] + key.removeprefix(kind)] = Headline.of(value, OF_MEANS, at_least)
    return found


def of_model(seed: int) -> FindHeadlines:
    """A function that gives the headlines of the population, its demography, elasticities and sensitivities."""

    def measure(resident: Stationary, errors: bool) -> dict[str, Headline]:
        return of_population(resident) | _of_demography(resident, seed, errors) | _of_perturbations(resident)

    return measure


def _of_demography(resident: Stationary, seed: int, errors: bool) -> dict[str, Headline]:
    found = {}
    for name, value in demography(resident, seed, errors).summary.items():
        if name == "lambda":
            found[name] = Headline.of(value, OF_GROWTH)
        elif name.startswith("lifespan_variance"):
            found[name] = Headline.of(value, OF_VARIANCES, 1e-3)
        elif "lambda" not in name:
            found[name] = Headline.of(value, OF_MEANS)
    return found | {"variance_of_log_size": Headline.of(variance_of_log_size(resident, seed), OF_VARIANCES)}


def _of_perturbations(resident: Stationary) -> dict[str, Headline]:
    system, found = resident.system, {}
    for key, total in elasticities(resident).totals.items():
        kind, _, transition = key.partition(".")
        if key == "survival" or (kind == "transition" and len(system.transitions) > 2):
            name = f"elasticity.{transition}" if transition else "survival_elasticity"
            found[name] = Headline(total.value.item(), total.mc_se.item(), OF_SHARES)
    jumps = without_derivatives(system.equations)
    traits = [place for place, name in enumerate(system.variables) if name not in jumps]
    slopes = resident.gradients(traits)
    for place in traits:
        # A slope that moves λ by next to nothing, over any change that the parameter might have, needs no precision.
        scale = max(abs(resident.strategy[place]), natural_unit(resident.kernels, system.variables[place]))
        name = f"sensitivity.{system.traits[place]}"
        found[name] = Headline.of(estimate(slopes[:, place]), OF_SENSITIVITIES, OF_SHARES / scale)
    return found
