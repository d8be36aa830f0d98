"""A recruit's expected life: R0, generation time, life expectancy, and first flowering."""

import numpy as np

from stochipm.dynamics.constant import Renewal
from stochipm.dynamics.stationary import Stationary
from stochipm.kernels.rates import fates
from stochipm.montecarlo import Array, jackknife_error
from stochipm.perturbation.mean_kernel import counted_years, summed_moves


def life_history(resident: Stationary) -> dict[str, dict[str, float]]:
    """From the mean of each year's rates, which gives exact expectations if years are independent.

    Life starts from the recruits' size distribution, and ages count the year as a recruit as 1. Generation
    time is the mean age of the parents of a cohort's offspring.
    """
    system, strategy, years = resident.system, resident.strategy, resident.batch_years
    sums: list[dict[str, Array]] = [{} for _ in years]
    for span, rates, establishment in counted_years(resident):
        stay, seeds = system.fates(strategy, rates)
        unflowered = system.full(fates(system.model, rates.survival, 0.0, 0.0, system.flowering(strategy, rates)[1])[0])
        parts = {
            "moves": summed_moves(stay, rates.growth),
            "moves_unflowered": summed_moves(unflowered, rates.growth),
            "births": np.tensordot(establishment * rates.recruit_size.sum(axis=1), seeds, 1),
            "flowers": system.flowering_plants(strategy, rates).sum(axis=0),
            "recruit": system.recruits(rates).sum(axis=0),
        }
        total = sums[span.batch or 0]
        total |= {name: total.get(name, 0) + values for name, values in parts.items()}
    whole = {name: np.sum([batch[name] for batch in sums], axis=0) for name in sums[0]}

    def measures(totals: dict[str, Array], count: int) -> dict[str, float]:
        births, flowers = totals["births"] / count, totals["flowers"] / count
        everyone, recruit = np.ones(system.mesh.shape), totals["recruit"] / totals["recruit"].sum()
        life, youth = (
            Renewal(system, everyone, totals[name] / count, births, recruit) for name in ("moves", "moves_unflowered")
        )
        offspring, flowered = np.vdot(life.cohort, births), np.vdot(youth.cohort, flowers)
        size = system.model.size.measured(system.mesh.size)
        return {
            "R0": offspring,
            # Summing what is still to come over every year of life weights each event by the age it comes at.
            "generation_time": np.vdot(life.cohort, life.future(births)) / offspring,
            "life_expectancy": life.cohort.sum(),
            "probability_of_flowering": flowered,
            "age_at_flowering": np.vdot(youth.cohort, youth.future(flowers)) / flowered,
            "size_at_flowering": np.vdot(youth.cohort, flowers * size) / flowered,
        }

    values = measures(whole, years.sum())
    others = [
        measures({name: whole[name] - own[name] for name in whole}, years.sum() - count)
        for own, count in zip(sums, years, strict=True)
        if len(years) > 1
    ] or [values]
    return {
        name: {"value": float(value), "mc_se": float(jackknife_error(np.array([other[name] for other in others])))}
        for name, value in values.items()
    }
