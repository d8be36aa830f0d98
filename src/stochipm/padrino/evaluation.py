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
from stochipm.engine.gradients import scores
from stochipm.engine.mesh import Resolution
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.errors import Undefined
from stochipm.model.faults import Fault, find_faults
from stochipm.model.model import LifeCycleModel
from stochipm.montecarlo import Estimate, antilog
from stochipm.padrino.formulas import WIDTH
from stochipm.padrino.translate import Translation
from stochipm.schema import merge

CELL_YEARS = 5e7  # a stochastic model runs for this many years divided by its kernel's cells, within these limits:
FEWEST_YEARS, MOST_YEARS, BURN_IN = 400, 10_000, 100
LONGEST_GENERATION = 500
PARAMETERS_SHOWN = 3  # those with the largest elasticities


@dataclass(frozen=True)
class ImportResult:
    growth: Estimate | None = None  # λ, or λs if years vary; None if the model could not be run
    by_transition: dict[str, float] = field(default_factory=dict)  # elasticities, which sum to 1
    by_parameter: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    net_reproduction: float = math.nan
    generation_time: float = math.nan

    @property
    def status(self) -> str:
        if self.growth is None:
            return "failed"
        return "faulty" if self.faults else "ok"

    @property
    def note(self) -> str:
        return " ".join([*self.faults, *self.remarks])


def failure(reason: object) -> ImportResult:
    text = " ".join(str(reason).split())
    return ImportResult(faults=[text if text.startswith(("transitions.", "rates.")) else text[:1].upper() + text[1:]])


def system_of(content: Mapping[str, Any], seed: int) -> System:
    """Lay a model on its published mesh. It is not checked, since a faulty model is to be run all the same."""
    model = LifeCycleModel.unchecked(content, "As format 2")
    assert model.mesh
    years = int(np.clip(CELL_YEARS / model.mesh**2, FEWEST_YEARS, MOST_YEARS))
    return System.drawn(model, Resolution(mesh=model.mesh), years, BURN_IN, seed)


def evaluate(translation: Translation, seed: int) -> ImportResult:
    system, remarks = system_of(translation.content, seed), list(translation.remarks)
    kernels = YearlyKernels(system, system.estimate)
    impossible = list(find_faults(system.equations, kernels.values(extremes(system, {}))))
    faults = [*translation.faults, *(_without_advice(str(fault)) for fault in impossible)]
    if not all(fault.computable for fault in impossible):
        return ImportResult(_dominant_eigenvalue(kernels, impossible), faults=faults, remarks=remarks)
    faults += _faults_of_the_mesh(kernels, survival_is_named=bool(impossible))
    resident = Stationary(system)
    growth = antilog(resident.growth)
    if not system.years.constant:
        remarks.insert(0, f"Years vary, so this is λs, with a Monte Carlo error of {growth.mc_se:.2g}.")
    if WIDTH.name in system.traits and translation.faults:
        mended = Stationary(system_of(merge(translation.content, {"parameters": {WIDTH.name: 1}}), seed))
        remarks.insert(0, f"With cell_width set to 1, λ is {math.exp(mended.log_lambda):.4g}.")
    if jumps := [name for name in system.variables if name in without_derivatives(system.equations)]:
        remarks.append(f"No elasticity is given to what moves a jump: {', '.join(jumps)}.")
    evaluation = ImportResult(growth, *_elasticities(resident), faults, remarks)
    return _with_generation_time(resident, evaluation)


def _dominant_eigenvalue(kernels: YearlyKernels, faults: list[Fault]) -> Estimate | None:
    """A kernel with negative rates still has this, though nothing else about it has a meaning."""
    system, year = kernels.system, kernels.first()
    if not system.years.constant or any(fault.key.endswith(".size") for fault in faults):
        return None
    matrix = year.matrix()
    return Estimate(float(np.abs(np.linalg.eigvals(matrix)).max())) if np.isfinite(matrix).all() else None


def _with_generation_time(resident: Stationary, evaluation: ImportResult) -> ImportResult:
    year = mean_kernel(resident)
    try:
        if not year.fecundity.any():
            raise Undefined("Nothing is born.")
        evaluation = replace(evaluation, net_reproduction=year.generation[0], generation_time=generation_time(year))
    except Undefined as error:
        return replace(evaluation, remarks=[*evaluation.remarks, f"R0 has no meaning. {_without_advice(str(error))}"])
    if evaluation.generation_time > LONGEST_GENERATION:
        return replace(evaluation, remarks=[*evaluation.remarks, "Some hardly ever die, so R0 means little."])
    return evaluation


def _without_advice(message: str) -> str:
    """One of our messages, without the advice in its last sentence."""
    finding = re.sub(r"(?<=\.) [A-Z](?:[^.]|\.(?=\S))*\.$", "", message)
    return finding.replace("a mesh of", "A mesh of")


def _faults_of_the_mesh(kernels: YearlyKernels, survival_is_named: bool) -> list[str]:
    """Make a study's checks of the mesh, and check that survival on the published mesh is at most 1."""
    system = kernels.system
    found = [*cell_faults(system, kernels.values(extremes(system, {})), with_totals=True), *mesh_doubts(kernels)]
    findings = [_without_advice(str(finding)) for finding in found]
    survival = kernels.first().survival.backward(np.ones((1, system.mesh.states))).max()
    if survival > 1.001 and not survival_is_named:
        findings.insert(0, f"On its mesh, survival is up to {survival:.4g}, which is above 1.")
    return findings


def _elasticities(resident: Stationary) -> tuple[dict[str, float], dict[str, float]]:
    """The elasticities to each transition, and the largest of those to the parameters' means."""
    system, years = resident.system, resident.batch_years.sum()
    jumps = without_derivatives(system.equations)
    traits = [place for place, name in enumerate(system.variables) if name not in (*jumps, WIDTH.name)]
    shares, slopes = Counter[str](), np.zeros(len(system.traits))
    for vectors in resident.structures_and_values():
        slopes += scores(vectors, traits)
        for transition, expected_value in zip(system.transitions, vectors.expected_values, strict=True):
            rate = vectors.values.rate(transition.formula.rate)
            shares[transition.name] += (transition.source.of(vectors.structure) * rate * expected_value).sum()
    by_parameter = system.named(np.nan_to_num(slopes * system.estimate / years))
    largest = sorted(by_parameter, key=lambda name: -abs(by_parameter[name]))[:PARAMETERS_SHOWN]
    by_transition = {name: float(share / years) for name, share in shares.most_common()}
    return by_transition, {name: by_parameter[name] for name in largest}
