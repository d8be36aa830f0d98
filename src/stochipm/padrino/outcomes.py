"""What an imported model gives as it is written, and what our checks find in it."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stochipm.analysis.life_history import generation_time
from stochipm.analysis.perturbation.mean_kernel import mean_kernel
from stochipm.engine.checks import cell_faults, extremes, mesh_doubts
from stochipm.engine.derivatives import without_derivatives
from stochipm.engine.mesh import Resolution
from stochipm.engine.projection import scores
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.errors import Undefined
from stochipm.model.faults import Fault, find_faults
from stochipm.model.model import LifeCycleModel
from stochipm.montecarlo import Estimate, antilog
from stochipm.padrino.scope import WIDTH
from stochipm.padrino.translate import Translation
from stochipm.schema import merge

CELL_YEARS = 5e7  # a stochastic model's run is this over its kernel's cells, within these years:
FEWEST_YEARS, MOST_YEARS, BURN_IN = 400, 10_000, 100
LONGEST_GENERATION = 500
LARGEST = 3  # elasticities to parameters


@dataclass(frozen=True)
class Outcome:
    growth: Estimate | None = None  # λ, or λs
    net_reproduction: float = math.nan
    generation_time: float = math.nan
    by_transition: dict[str, float] = field(default_factory=dict)  # elasticities, which sum to 1
    by_parameter: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def status(self) -> str:
        if self.growth is None:
            return "failed"
        return "faulty" if self.faults else "ok"

    @property
    def note(self) -> str:
        return " ".join([*self.faults, *self.remarks])


def failure(reason: object) -> Outcome:
    text = " ".join(str(reason).split())
    return Outcome(faults=[text if text.startswith(("transitions.", "rates.")) else text[:1].upper() + text[1:]])


def system_of(content: Mapping[str, Any], seed: int) -> System:
    """Loading would refuse a faulty model, and here it is to be run all the same."""
    model = LifeCycleModel.unchecked(content, "As format 2")
    assert model.mesh
    years = int(np.clip(CELL_YEARS / model.mesh**2, FEWEST_YEARS, MOST_YEARS))
    return System.drawn(model, Resolution(mesh=model.mesh), years, BURN_IN, seed)


def outcome_of(translation: Translation, seed: int) -> Outcome:
    system, remarks = system_of(translation.content, seed), list(translation.remarks)
    kernels = YearlyKernels(system, system.estimate)
    impossible = list(find_faults(system.equations, kernels.values(extremes(system, {}))))
    faults = [*translation.faults, *(_finding(str(fault)) for fault in impossible)]
    if not all(fault.computable for fault in impossible):
        return Outcome(_despite_negative_rates(kernels, impossible), faults=faults, remarks=remarks)
    faults += _of_the_mesh(kernels, survival_is_named=bool(impossible))
    resident = Stationary(system)
    growth = antilog(resident.growth)
    if not system.years.constant:
        remarks.insert(0, f"Years vary, so this is λs, with a Monte Carlo error of {growth.mc_se:.2g}.")
    if WIDTH.name in system.traits and translation.faults:
        mended = Stationary(system_of(merge(translation.content, {"parameters": {WIDTH.name: 1}}), seed))
        remarks.insert(0, f"With cell_width set to 1, λ is {math.exp(mended.log_lambda):.4g}.")
    if jumps := [name for name in system.variables if name in without_derivatives(system.equations)]:
        remarks.append(f"No elasticity is given to what moves a jump: {', '.join(jumps)}.")
    return _with_a_life(resident, Outcome(growth, math.nan, math.nan, *_elasticities(resident), faults, remarks))


def _despite_negative_rates(kernels: YearlyKernels, faults: list[Fault]) -> Estimate | None:
    """Such a kernel still has eigenvalues, though nothing else about it has a meaning."""
    system, year = kernels.system, kernels.first()
    if not system.years.constant or any(fault.key.endswith(".size") for fault in faults):
        return None
    matrix = year.matrix()
    return Estimate(float(np.abs(np.linalg.eigvals(matrix)).max())) if np.isfinite(matrix).all() else None


def _with_a_life(resident: Stationary, outcome: Outcome) -> Outcome:
    year = mean_kernel(resident)
    try:
        if not year.fecundity.any():
            raise Undefined("Nothing is born.")
        outcome = replace(outcome, net_reproduction=year.generation[0], generation_time=generation_time(year))
    except Undefined as error:
        return replace(outcome, remarks=[*outcome.remarks, f"R0 has no meaning. {_finding(str(error))}"])
    if outcome.generation_time > LONGEST_GENERATION:
        return replace(outcome, remarks=[*outcome.remarks, "Some hardly ever die, so R0 means little."])
    return outcome


def _finding(message: str) -> str:
    """One of our messages, without the advice in its last sentence."""
    finding = re.sub(r"(?<=\.) [A-Z](?:[^.]|\.(?=\S))*\.$", "", message)
    return finding.replace("a mesh of", "A mesh of")


def _of_the_mesh(kernels: YearlyKernels, survival_is_named: bool) -> list[str]:
    """The checks that a study would make, and survival as the published mesh gives it."""
    system = kernels.system
    found = [*cell_faults(system, kernels.values(extremes(system, {})), with_totals=True), *mesh_doubts(kernels)]
    findings = [_finding(str(finding)) for finding in found]
    survival = kernels.first().survival.backward(np.ones((1, system.mesh.states))).max()
    if survival > 1.001 and not survival_is_named:
        findings.insert(0, f"On its mesh, survival is up to {survival:.4g}, which is above 1.")
    return findings


def _elasticities(resident: Stationary) -> tuple[dict[str, float], dict[str, float]]:
    """To each transition, and the largest to the parameters' means."""
    system, years = resident.system, resident.batch_years.sum()
    jumps = without_derivatives(system.equations)
    traits = [place for place, name in enumerate(system.variables) if name not in (*jumps, WIDTH.name)]
    shares, slopes = Counter[str](), np.zeros(len(system.traits))
    for vectors in resident.structures_and_values():
        slopes += scores(vectors, traits)
        for transition, expected_value in zip(system.transitions, vectors.expected_values, strict=True):
            shares[transition.name] += (
                transition.source.of(vectors.structure) * vectors.values.rate(transition.formula.rate) * expected_value
            ).sum()
    by_parameter = system.named(np.nan_to_num(slopes * system.estimate / years))
    largest = sorted(by_parameter, key=lambda name: -abs(by_parameter[name]))[:LARGEST]
    by_transition = {name: float(share / years) for name, share in shares.most_common()}
    return by_transition, {name: by_parameter[name] for name in largest}
