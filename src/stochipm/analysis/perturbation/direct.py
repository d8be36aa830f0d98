"""Every formula of Table 3 (Rees & Ellner 2009) beside a direct perturbation on the same years.

The direct side takes no derivative and no reproductive value: it changes the kernel in the years that
count, projects the population to the end, and differences log N.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stochipm.analysis.perturbation.kernel import KERNEL, KernelPart, elasticities, usual_parts
from stochipm.analysis.perturbation.measures import Table3
from stochipm.analysis.perturbation.parameters import sensitivities, yearly_values
from stochipm.engine.derivatives import natural_unit
from stochipm.engine.kernel import Kernel, TransitionKernel
from stochipm.engine.plain_stepper import step_forwards
from stochipm.engine.shortcuts.choice import choose_projector
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import Span, System
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.model.variables import by_row
from stochipm.montecarlo import Array

Growth = Callable[[Array], float]  # log N at the end, after adding so much to an entry in each year


def _differences(growth: Growth, entries: Array, counted: Array, rate: float, unit: float) -> dict[str, float]:
    """Return each measure by central differences. `unit` is a change in the entry that is small but not tiny."""
    years, base = counted.sum(), growth(np.zeros(len(entries)))
    mean, sd = entries[counted].mean(), entries[counted].std()

    def slope(direction: Array | float) -> float:
        step = 0.01 * unit / np.abs(direction * counted).max()
        return (growth(step * direction * counted) - growth(-step * direction * counted)) / (2 * step * years)

    # To second order, independent noise in all years has the summed effects of noise in each year alone.
    pulses = unit * np.eye(len(entries))[counted]
    curvature = sum(growth(pulse) + growth(-pulse) - 2 * base for pulse in pulses) / (2 * unit**2 * years)
    found = {
        "log_sensitivity": slope(1.0),
        "log_added_variance": curvature,
        "sensitivity": rate * slope(1.0),
        "elasticity": slope(entries),
        "elasticity_mean": slope(mean) if mean else 0.0,
        "sensitivity_added_variance": rate * curvature,
    }
    if np.ptp(entries[counted]) > 0:
        found["elasticity_sd"] = slope(entries - mean)
        found["sensitivity_sd"] = rate * slope((entries - mean) / sd)
        found["sensitivity_variance"] = rate * slope((entries - mean) / (2 * sd**2))
    return found


def _kernel_entry(resident: Stationary, part: KernelPart, cell: tuple[int, ...]) -> tuple[Growth, Array]:
    system, length = resident.system, len(resident.system.years)
    kernel = resident.kernels.whole(Span(0, length, None))
    own = part.within(kernel)
    transition = next((transition for transition in own if transition.size is not None), own[0])
    rate = np.zeros((1, *transition.source.shape))
    rate[0][cell[:3]] = 1
    size = None if transition.size is None else np.eye(transition.size.shape[-1])[cell[3]].reshape(1, 1, 1, 1, -1)

    def growth(extra: Array) -> float:
        added = TransitionKernel(transition.on_mesh, by_row(extra) * rate, size, transition.quality)
        changed = Kernel(system.mesh, [*kernel.transitions, added])
        return float(np.log(step_forwards(changed.each_year(length), resident.start)[1]).sum())

    entries = np.broadcast_to(part.entries(kernel), (length, *transition.source.shape, part.entries(kernel).shape[-1]))
    return growth, np.moveaxis(entries, 0, -1)[cell]


def _parameter(resident: Stationary, name: str) -> Growth:
    system, years = resident.system, resident.system.years

    def growth(extra: Array) -> float:
        changed = system.during(years.with_effect(name, years.effect(name) + extra))
        kernels = YearlyKernels(changed, resident.strategy, resident.kernels.totals)
        return float(choose_projector(changed).project(kernels, resident.start).log_size[-1])

    return growth


@dataclass(frozen=True)
class FormulaCheck:
    target: str
    measure: str
    formula: float
    direct: float


def _compare(
    resident: Stationary, target: str, growth: Growth, entries: Array, unit: float, table: Table3, *where: int
) -> list[FormulaCheck]:
    """Check the entry of `table` at the place `where`."""
    years, rate = resident.system.years, float(np.exp(resident.log_lambda))
    counted = np.zeros(len(years), bool)
    counted[years.edges[0] : years.edges[-1]] = True
    of_logs = {"log_sensitivity": table.sensitivity, "log_added_variance": table.sensitivity_added_variance}
    checks = []
    for measure, direct in _differences(growth, entries, counted, rate, unit).items():
        formula = of_logs[measure].value / rate if measure in of_logs else getattr(table, measure).value
        checks.append(FormulaCheck(target, measure, float(formula[where]), float(direct)))
    return checks


def verify(system: System, parameters: list[str]) -> list[FormulaCheck]:
    """Check the kernel value of largest elasticity, and some parameters. Use a run of a few dozen years."""
    resident, parts = Stationary(system), usual_parts(system)
    name = KERNEL if KERNEL in parts else next(iter(parts))
    by_cell = elasticities(resident, {name: parts[name]}).parts[name]
    cell = tuple(map(int, np.unravel_index(by_cell.elasticity.value.argmax(), by_cell.mean.shape)))
    checks = _compare(resident, "kernel", *_kernel_entry(resident, parts[name], cell), 2e-3, by_cell, *cell)
    found = sensitivities(resident, {})
    theta = yearly_values(system, resident.kernels.values(slice(None)), len(system.years))
    for name in parameters:
        index = found.names.index(name)
        unit = 1e-3 * natural_unit(resident.kernels, name)
        checks += _compare(resident, name, _parameter(resident, name), theta[:, index], unit, found.parameters, index)
    return checks
