"""Every formula of Table 3 (Rees & Ellner 2009) beside a direct perturbation on the same years.

The direct side takes no derivative and no reproductive value: it changes the kernel in the years that
count, projects the population to the end, and differences log N.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stochipm.dynamics.stationary import Stationary
from stochipm.dynamics.stepping import project, survivors
from stochipm.kernels.system import System
from stochipm.montecarlo import Array
from stochipm.perturbation.kernel import KernelPerturbations, kernel_parts
from stochipm.perturbation.measures import perturb
from stochipm.perturbation.parameters import ParameterPerturbations, yearly_coefficients

Growth = Callable[[Array], float]  # log N at the end, after adding so much to an entry in each year


def _differences(growth: Growth, entries: Array, counted: Array, rate: float, unit: float) -> dict[str, float]:
    """Each measure by central differences. `unit` is a change in the entry that is small but not tiny."""
    years, base = counted.sum(), growth(np.zeros(len(entries)))
    mean, sd = entries[counted].mean(), entries[counted].std()

    def slope(direction: Array | float) -> float:
        step = 0.01 * unit / np.abs(direction * counted).max()
        return (growth(step * direction * counted) - growth(-step * direction * counted)) / (2 * step * years)

    # To second order, independent noise in all years has the summed effects of noise in each year alone.
    pulses = unit * np.eye(len(entries))[counted]
    bend = sum(growth(pulse) + growth(-pulse) - 2 * base for pulse in pulses) / (2 * unit**2 * years)
    found = {
        "log_sensitivity": slope(1.0),
        "log_added_variance": bend,
        "sensitivity": rate * slope(1.0),
        "elasticity": slope(entries),
        "elasticity_mean": slope(mean) if mean else 0.0,
        "sensitivity_added_variance": rate * bend,
    }
    if np.ptp(entries[counted]) > 0:
        found["elasticity_sd"] = slope(entries - mean)
        found["sensitivity_sd"] = rate * slope((entries - mean) / sd)
        found["sensitivity_variance"] = rate * slope((entries - mean) / (2 * sd**2))
    return found


def _kernel_entry(resident: Stationary, part: str, cell: tuple[int, ...]) -> tuple[Growth, Array]:
    system, establishment = resident.system, resident.establishment
    rates = system.rates(system.years.row)
    (stay, seeds), recruits = system.fates(resident.strategy, rates), system.recruits(rates)
    age, node, size, target = cell

    def growth(extra: Array) -> float:
        plants, total = system.founder(), 0.0
        for year, supply in enumerate(establishment):
            following = survivors(system, plants * stay[year], rates.growth[year])
            following[0] += supply * np.vdot(plants, seeds[year]) * recruits[year]
            following[age + system.aged, node, target] += extra[year] * plants[age, node, size]
            plants, total = following / following.sum(), total + np.log(following.sum())
        return total

    return growth, kernel_parts(system, resident.strategy, rates, establishment)[part][:, age, node, size, target]


def _coefficient(resident: Stationary, name: str) -> Growth:
    system, years = resident.system, resident.system.years
    names = (*(other for other in years.names if other != name), name)

    def growth(extra: Array) -> float:
        effects = np.column_stack([years.effect(other) + extra * (other == name) for other in names])
        changed = System(
            system.model, system.resolution, replace(years, names=names, effects=effects, row=np.arange(len(years)))
        )
        return float(project(changed, resident.strategy, resident.establishment).log_size[-1])

    return growth


def verify(system: System, coefficients: list[str]) -> list[dict[str, Any]]:
    """Check the kernel value of largest elasticity, and some coefficients. Use a run of a few dozen years."""
    resident = Stationary(system)
    part = "kernel" if system.size_only else "survival"
    by_cell = perturb(resident, KernelPerturbations(resident))[part]
    by_name = perturb(resident, ParameterPerturbations(resident))["parameters"]
    cell = tuple(map(int, np.unravel_index(by_cell["elasticity"].argmax(), by_cell["elasticity"].shape)))
    counted, rate = np.zeros(len(system.years), bool), float(np.exp(resident.log_lambda))
    counted[system.years.edges[0] : system.years.edges[-1]] = True
    theta = yearly_coefficients(system, resident.strategy, slice(None))
    cases: list[tuple[str, Growth, Array, float, dict[str, Array], Any]] = [
        ("kernel", *_kernel_entry(resident, part, cell), 2e-3, by_cell, cell)
    ]
    for name in coefficients:
        unit = 1e-3 * (theta[name].mean() if name.endswith(".variance") else 0.2)
        cases.append((name, _coefficient(resident, name), theta[name], unit, by_name, list(theta).index(name)))
    rows = []
    for target, growth, entries, unit, measures, where in cases:
        measures = measures | {
            "log_sensitivity": measures["sensitivity"] / rate,
            "log_added_variance": measures["sensitivity_added_variance"] / rate,
        }
        for measure, direct in _differences(growth, entries, counted, rate, unit).items():
            rows.append(
                {"target": target, "measure": measure, "formula": float(measures[measure][where]), "direct": direct}
            )
    return rows
