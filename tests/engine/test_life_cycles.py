"""Random life cycles: every fast path against a dense reference, and every derivative against the complex step."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from life_cycles import random_life_cycle
from reference.dense import DenseLifeCycle
from support import system_of, without_shortcuts

from stochipm import Model
from stochipm.analysis.demography import demography
from stochipm.analysis.ergodicity import power_positivity
from stochipm.analysis.perturbation.direct import verify
from stochipm.analysis.perturbation.mean_kernel import mean_kernel
from stochipm.analysis.stage_files.perturbations import to_parameters_and_rates, to_transitions
from stochipm.engine import linear_algebra
from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.invasion import Invasion, invasion_for
from stochipm.engine.regulation import Fate
from stochipm.engine.residents import resident_start
from stochipm.engine.shortcuts.choice import choose_projector
from stochipm.engine.shortcuts.pooled_cohorts import PooledProjector
from stochipm.engine.shortcuts.side_by_side import SideBySideProjector
from stochipm.engine.stationary import Stationary
from stochipm.engine.yearly_kernels import YearlyKernels, founder

MESH, NODES, YEARS, BURN_IN, TINY = 8, 3, 6, 3, 1e-30
NUMBERS = st.integers(0, 9999)
FEWER = settings(max_examples=settings.default.max_examples // 3)


class Case:
    """A drawn life cycle in the library and in the reference. A constant environment is stepped through too."""

    def __init__(self, number, years=YEARS, solved=False):
        self.content = random_life_cycle(number)
        self.dense = DenseLifeCycle(self.content, MESH, NODES)
        self.system = system_of(Model.parse(self.content, number), MESH, years, BURN_IN, 1, NODES)
        self.system = self.system.average_year if solved else self.system.simulated
        self.years, (self.first, self.last) = self.system.years, self.system.years.edges[[0, -1]]

    def values(self, year, changes=None):
        own = self.system.coefficients | (changes or {})
        own = {name: value + self.years.effect(name)[year] for name, value in own.items()}
        return own | {name: values[year] for name, values in self.years.covariates.items()}

    def resident(self, changes=None):
        """Its totals in each year, and its log N. One that is not regulated sets those of a rare or a crowded one."""
        fate = Invasion(self.system).residents(self.system.strategy(changes)).fate
        is_held = fate not in (None, Fate.REGULATED)
        population, totals, sizes = resident_start(self.system), [], []
        for year in range(len(self.years)):
            sizes.append(np.log(population.sum()))
            counted = population * fate.held_at / population.sum() if is_held else population
            totals.append(self.dense.totals(self.values(year, changes), counted))
            population = self.dense.kernel(self.values(year, changes) | totals[-1]) @ population
        return totals, np.real(sizes)

    def log_sizes(self, kernels, start):
        sizes = [np.log(start.sum() + 0j)]
        for kernel in kernels:
            start = kernel @ start
            sizes.append(np.log(start.sum() + 0j))
        return np.array(sizes)

    def growth(self, changes, totals):
        kernels = (self.dense.kernel(self.values(year, changes) | totals[year]) for year in range(self.last))
        sizes = self.log_sizes(kernels, founder(self.system))
        return (sizes[self.last] - sizes[self.first]) / (self.last - self.first)

    def moved(self, **steps):
        return {
            name: self.system.coefficients[name] + step for name, step in steps.items() if name in self.system.traits
        }

    def invasions(self):
        return [invasion_for(self.system), Invasion(without_shortcuts(self.system))]


def totals_by_year(kernels):
    return [{name: total[year] for name, total in kernels.totals.items()} for year in range(kernels.length)]


@settings(max_examples=settings.default.max_examples // 2)
@given(NUMBERS)
def test_fitness_equals_the_dense_reference(number):
    case = Case(number)
    system, residents = case.system, [{}, case.moved(a=0.08, b=-0.05)]
    courses, others = [case.resident(one) for one in residents], np.array([system.strategy(one) for one in residents])
    backgrounds = []
    for invasion, chosen in itertools.product(case.invasions(), ([0, 1], [1])):
        found = invasion.residents(others[chosen])
        backgrounds.append((invasion, chosen, found))
        for column, index in enumerate(chosen):
            for name, totals in found.totals.items():
                assert totals[:, column] == pytest.approx([year[name] for year in courses[index][0][: case.last]])
            if found.log_size[:, column].any():
                assert found.log_size[:, column] == pytest.approx(courses[index][1][case.years.edges])
    for invaders in (
        [case.moved(a=-0.1), case.moved(a=0.05, b=0.07)],
        [case.moved(m=0.06), case.moved(m=-0.04, a=0.1)],
    ):
        growth = np.real([[case.growth(invader, totals) for totals, _ in courses] for invader in invaders])
        strategies = np.array([system.strategy(invader) for invader in invaders])
        for invasion, chosen, found in backgrounds:
            expected = growth[:, chosen] - (found.log_size[-1] - found.log_size[0]) / YEARS
            assert invasion.fitness(strategies, found).log_lambda == pytest.approx(expected, abs=1e-11)
            assert invasion.fitness(strategies[1], found).log_lambda[0] == pytest.approx(expected[1], abs=1e-11)


@FEWER
@given(NUMBERS)
def test_gradients_equal_the_complex_step(number):
    case = Case(number)
    invader, totals = case.system.coefficients | case.moved(a=0.05, b=-0.03), case.resident()[0]
    expected = [case.growth(invader | {name: value + TINY * 1j}, totals).imag / TINY for name, value in invader.items()]
    strategy = case.system.strategy(invader)
    for invasion in case.invasions():
        resident = invasion.residents(case.system.estimate)
        assert invasion.gradient(strategy, resident)[1] == pytest.approx(expected, rel=1e-8, abs=1e-11)
        place = case.system.trait_index("a")  # alone, it leaves the shortcuts open
        assert invasion.gradient(strategy, resident, [place])[1][place] == pytest.approx(expected[place], abs=1e-11)


@FEWER
@given(NUMBERS)
def test_table_3_equals_the_complex_step(number):
    case = Case(number, years=3)
    resident, rng = Stationary(case.system), np.random.default_rng(number)
    totals, rate, counted = totals_by_year(resident.kernels), np.exp(resident.log_lambda), range(case.first, case.last)
    values = [case.values(year) | totals[year] for year in range(len(totals))]
    kernels = [case.dense.kernel(own) for own in values]

    def slope(changed, years=counted):
        """Of log N at the end, with the kernels of some years changed by an imaginary step."""
        course = [changed(year) if year in years else kernel for year, kernel in enumerate(kernels)]
        return case.log_sizes(course, resident.start)[-1].imag / TINY / len(counted)

    def bend(changed):
        """Half the second derivative, summed over each year alone."""
        sides = [slope(lambda year, step=step: changed(year, step), [one]) for one in counted for step in (1e-5, -1e-5)]
        return (sum(sides[::2]) - sum(sides[1::2])) / 4e-5

    found, close = to_parameters_and_rates(resident), {"rel": 1e-7, "abs": 1e-10}
    for index, name in enumerate(found.names):

        def shifted(year, step=0.0, by=1.0, name=name):
            return case.dense.kernel(values[year] | {name: values[year][name] + step + TINY * 1j * by})

        table = found.parameters
        assert table.sensitivity.value[index] == pytest.approx(rate * slope(shifted), **close), name
        elasticity = slope(lambda year, name=name: shifted(year, by=values[year][name]))
        assert table.elasticity.value[index] == pytest.approx(elasticity, **close), name
        assert table.sensitivity_added_variance.value[index] == pytest.approx(
            rate * bend(shifted), rel=1e-4, abs=1e-7
        ), name
    for key, table in found.functions.items():
        name, _, stage = key.removeprefix("rate.").partition(".")
        where, cell = np.zeros(case.dense.states) + (not stage), rng.integers(table.mean.size)
        if stage:
            where[case.dense.slices[stage]][cell] = 1

        def nudged(year, step=0.0, name=name, where=where):
            return case.dense.kernel(values[year], (name, where * (step + TINY * 1j)))

        assert table.sensitivity.value.flat[cell] == pytest.approx(rate * slope(nudged), **close), key
        assert table.sensitivity_added_variance.value.flat[cell] == pytest.approx(
            rate * bend(nudged), rel=1e-4, abs=1e-7
        ), key
    by_cell = to_transitions(resident)
    for transition in case.system.transitions:
        cells, weights = by_cell.parts[f"transition.{transition.name}"].elasticity.value, rng.random(case.dense.states)
        by_target = rng.random(cells.shape[-1])
        target = by_target[np.arange(case.dense.states) * 0] if len(by_target) == 1 else np.zeros(case.dense.states)
        if len(by_target) > 1:
            transition.target.of(target)[...] = by_target

        def scaled(year, transition=transition, change=np.outer(target, weights)):  # noqa: B008
            return kernels[year] + TINY * 1j * change * case.dense.transition(transition.name, values[year])

        assert (cells @ by_target * transition.source.of(weights)).sum() == pytest.approx(slope(scaled), **close), (
            transition.name
        )
        assert cells.sum() == pytest.approx(by_cell.totals[f"transition.{transition.name}"].value)
        assert by_cell.mean_kernel[f"transition.{transition.name}"].shape == cells.shape
    assert by_cell.totals["survival"].value + by_cell.totals["fecundity"].value == pytest.approx(1)
    mean = mean_kernel(resident)
    assert mean.kernel.matrix() == pytest.approx(np.mean([kernels[year] for year in counted], axis=0).real)


def spectral_radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


@FEWER
@given(NUMBERS, st.booleans())
def test_a_constant_year_equals_dense_algebra(number, without_matrices):
    case = Case(number, solved=True)
    resident = Stationary(case.system)
    if not resident.system.years.constant:  # it cycles, or is not regulated
        return
    values = case.values(0) | totals_by_year(resident.kernels)[0]
    (P, F), states = np.real(case.dense.parts(values)), case.dense.states
    fundamental = np.linalg.inv(np.eye(states) - P)
    with pytest.MonkeyPatch.context() as patch:
        if without_matrices and states > 40:
            patch.setattr(linear_algebra, "DENSE_STATES", 10)
        year = ConstantYear(resident.kernels.first())
        assert year.growth_rate == pytest.approx(spectral_radius(P + F), rel=1e-10)
        assert (P + F) @ year.structure == pytest.approx(year.growth_rate * year.structure, abs=1e-10)
        assert year.value @ (P + F) == pytest.approx(year.growth_rate * year.value, rel=1e-7, abs=1e-9)
        found = {name: estimate.value for name, estimate in demography(resident, 1).summary.items()}
    roots, vectors = np.linalg.eig(F @ fundamental)
    newborns = np.abs(vectors[:, roots.real.argmax()]) / np.abs(vectors[:, roots.real.argmax()]).sum()
    assert found["R0"] == pytest.approx(roots.real.max(), rel=1e-8)
    alive = [newborns]
    while alive[-1].sum() > 1e-16:
        alive.append(P @ alive[-1])
    ages, deaths = np.arange(1, len(alive)), -np.diff(np.sum(alive, axis=1))
    assert found["life_expectancy"] == pytest.approx(ages @ deaths)
    assert found["lifespan_variance"] == pytest.approx(ages**2 @ deaths - (ages @ deaths) ** 2, abs=1e-7)
    assert found["generation_time"] == pytest.approx(np.average(ages, weights=np.array(alive[:-1]) @ F.sum(axis=0)))
    if case.system.limited:
        population = np.exp(resident.log_size[0]) * year.structure
        assert year.growth_rate == pytest.approx(1)
        for name, total in resident.kernels.totals.items():
            assert case.dense.totals(case.values(0), population)[name] == pytest.approx(total.item())
    product, steps = P + F, 1
    while not (product > 0).all() and steps < 100:
        product, steps = (P + F) @ (product > 0), steps + 1
    assert power_positivity(resident).steps == (steps if steps < 100 else None)


@pytest.mark.parametrize("number", range(8))
def test_every_formula_equals_a_direct_perturbation(number):
    for check in verify(Case(number).system, ["a", "b"]):
        assert check.formula == pytest.approx(check.direct, rel=5e-4, abs=1e-6), check


def test_pooled_cohorts_equal_the_dense_reference(monkeypatch):
    monkeypatch.setattr(SideBySideProjector, "invader_log_sizes", lambda *_: None)  # if pooling gives up
    pooled = 0
    for number in [number for number in range(60) if "size_only" in random_life_cycle(number)["name"]][:4]:
        case = Case(number, years=300)
        system, invasion = case.system, invasion_for(case.system)
        residents = invasion.residents(system.strategy({"a": system.coefficients["a"] + np.linspace(-0.1, 0.1, 100)}))
        invaders = system.strategy({"a": system.coefficients["a"] + np.array([0.07, -0.02])})
        projector = choose_projector(system, invaders, residents.count)
        is_pooled = isinstance(projector, PooledProjector)
        if is_pooled and (sizes := projector.invader_log_sizes(invaders, residents.totals, 100)) is not None:
            totals, pooled = totals_by_year(YearlyKernels(system, system.estimate, residents.totals_of(3))), pooled + 1
            expected = case.growth(case.moved(a=0.07), totals).real
            assert (sizes[-1, 0, 3] - sizes[0, 0, 3]) / 300 == pytest.approx(expected, abs=1e-7)
    assert pooled >= 3
