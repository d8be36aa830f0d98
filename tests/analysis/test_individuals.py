"""The individual-based simulator as an independent check of the models and the fits."""

import numpy as np
import pytest
from life_cycles import random_life_cycle
from support import ROOT, bundled, random_model, system_of

from stochipm import Model
from stochipm.analysis.demography import demography
from stochipm.analysis.individuals import draw_individuals, simulate_individuals
from stochipm.analysis.resident import TOTALS, frozen, summarise
from stochipm.census.read import read_census
from stochipm.engine.residents import project_resident
from stochipm.engine.stationary import Stationary
from stochipm.flowering.simulated_census import simulate_census, simulate_plants
from stochipm.model.years import draw_years
from stochipm.study.assemble import assemble
from stochipm.study.fits import fit_rates
from stochipm.study.settings import StudySettings

COLUMNS = {
    name: name for name in ("id", "year", "age", "size", "size_next", "survived", "flowered", "seeds", "recruit")
}


@pytest.mark.parametrize("name", ["carlina_year_types", "carlina_mixed", "onopordum"])
def test_stationary_means_agree_with_individuals(name):
    model = bundled(name)
    model = model.updated({"establishment": {"recruits": [30 * count for count in model.establishment.recruits]}})
    system = system_of(model, mesh=60, years=100, burn_in=20, quality_nodes=8)
    course = [plants for plants, _ in simulate_plants(model, system.years, 120, np.random.default_rng(1))][20:]
    plants = {key: np.concatenate([year[key] for year in course]) for key in course[0]}
    seen = {
        "plants": len(plants["id"]) / 100,
        "size": np.exp(plants["size"]).mean(),
        "flowering_size": np.exp(plants["size"][plants["flowered"]]).mean(),
        "flowering_age": plants["age"][plants["flowered"]].mean(),
        "quality": plants["quality"].mean(),
    }
    expected = {key: values.mean() for key, values in summarise(Stationary(system)).batches.items() if key in seen}
    assert {key: seen[key] for key in expected} == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("number", [1, 5, 8, 10, 14])
def test_stochastic_growth_agrees_with_individuals(number):
    model = random_model(number).replaced(establishment={"probability": 0.4})  # it grows, so numbers stay large
    system = system_of(model, mesh=40, years=100, burn_in=20, quality_nodes=6)
    course = simulate_plants(model, system.years, 121, np.random.default_rng(2), 8000, 8000)
    sizes = [np.log(len(plants["id"])) + weight for plants, weight in course]
    assert (sizes[120] - sizes[20]) / 100 == pytest.approx(Stationary(system).log_lambda, abs=0.008)


def individuals_beside_the_model(system, length, most, seed):
    """From the same population through the same years: each year's individuals, and log N by them and by the model."""
    resident, rng = Stationary(system), np.random.default_rng(seed)
    number = np.exp(resident.log_size[0]) if system.limited else most
    count, system = round(min(number, most)), resident.system.simulated
    start = draw_individuals(system.mesh, resident.start, count, rng)
    course = list(simulate_individuals(system.model, system.years, start, np.log(number / count), length, rng, most))
    expected = project_resident(system, system.estimate, len(system.years), number * resident.start)
    seen = np.array([np.log(len(year.individuals)) + year.log_weight for year in course])
    return [year.individuals for year in course], seen, expected


def test_a_seed_bank_agrees_with_individuals():
    model = Model.load(ROOT / "tests/fixtures/format2/biennial.yaml").updated({"parameters": {"log_gaps": 7.5}})
    system = system_of(model, mesh=40, years=60, burn_in=0)
    years, seen, expected = individuals_beside_the_model(system, 60, 10**6, 1)
    assert np.ptp(seen) > 1 and np.abs(seen - expected.log_size[:60]).max() < 0.1
    rosette, structures = system.mesh.blocks["rosette"], np.concatenate(list(map(expected.structures, system.spans())))
    shares = structures[:, rosette.states]
    assert [(year["stage"] == "rosette").mean() for year in years] == pytest.approx(shares.sum(axis=1), rel=0.15)
    assert np.mean([year["size"].mean() for year in years]) == pytest.approx(
        np.mean(shares @ rosette.size / shares.sum(axis=1)), abs=0.005
    )


def test_density_dependence_agrees_with_individuals():
    """Crowding acts on survival, on births and on the size of lambs. Each ewe here counts for a thirtieth."""
    model = Model.load(ROOT / "tests/fixtures/worked/3_soay_density.yaml").updated(
        {"totals": {"females": {"ewe": "1 / 30"}}}
    )
    years, seen, _ = individuals_beside_the_model(system_of(model, mesh=100, years=100), 100, 10**6, 2)
    expected = summarise(Stationary(system_of(model, mesh=100))).summary()
    assert np.exp(seen).mean() == pytest.approx(30 * 322.674, rel=0.005)
    assert np.mean([np.exp(year["size"]).mean() for year in years]) == pytest.approx(expected["size"].value, rel=0.003)


@pytest.mark.parametrize("number", range(10))
def test_random_life_cycles_agree_with_individuals(number):
    system = system_of(Model.parse(random_life_cycle(number), number), mesh=40, years=40, burn_in=0, quality_nodes=12)
    if system.limited:  # these hold only a few individuals
        system = frozen(Stationary(system), 1, TOTALS).system
    _, seen, expected = individuals_beside_the_model(system, 6, 30_000, number)
    assert seen == pytest.approx(expected.log_size[:6], abs=0.04)


def test_a_recruits_life_agrees_with_individuals():
    model = bundled("example_plant").replaced(
        environment={}, establishment={"probability": 1e-12}, life_cycle="iteroparous"
    )
    system, first = system_of(model, mesh=60), {}
    years = 0
    for plants, _ in simulate_plants(model, system.years, 60, np.random.default_rng(3), 100_000):
        years += len(plants["id"])
        for name, age, size in zip(*(plants[key][plants["flowered"]] for key in ("id", "age", "size")), strict=True):
            first.setdefault(name, (age, np.exp(size)))
    found = demography(Stationary(system), 1).summary
    names = ("life_expectancy", "probability_of_flowering", "age_at_flowering", "size_at_flowering")
    seen = [years / 1e5, len(first) / 1e5, *np.mean(list(first.values()), axis=0)]
    assert seen == pytest.approx([found[name].value for name in names], rel=0.02)


@pytest.mark.parametrize(
    ("life_cycle", "mortality", "effects"),
    [
        ("monocarpic", "before_flowering", "random"),
        ("monocarpic", "after_flowering", "fixed"),
        ("iteroparous", "before_flowering", "fixed"),
        ("iteroparous", "after_flowering", "random"),
    ],
)
def test_fits_recover_the_truth(life_cycle, mortality, effects, tmp_path):
    truth = bundled("example_plant").replaced(
        life_cycle=life_cycle, mortality=mortality, establishment={"recruits": [250]}
    )
    years = draw_years(truth, 60, 0, 4)
    simulate_census(truth, years, 40, np.random.default_rng(4)).to_csv(tmp_path / "census.csv", index=False)
    study = StudySettings(
        census=str(tmp_path / "census.csv"),
        columns=COLUMNS,
        life_cycle=life_cycle,
        mortality=mortality,
        year_effects=effects,
    )
    checked = read_census(study)
    census = checked.census
    fits = fit_rates(census, study)
    assert not checked.summary.findings
    for rate, fit in fits.items():
        for term, value in fit.estimate.items():
            realised = years.effect(f"{rate}.{term}")[20:]
            assert value == pytest.approx(truth.means(rate)[term] + realised.mean(), abs=4 * fit.se[term] + 0.01), (
                rate,
                term,
            )
            assert fit.year_sd.get(term, 0) == pytest.approx(realised.std(), rel=0.3, abs=0.03), (rate, term)
    assert fits["growth"].variance == pytest.approx(0.11, rel=0.05)
    seeds = census.transitions["seeds"][census.transitions["year"] < 40].sum()
    assert assemble("test", census, study, fits).model.establishment.probability == pytest.approx(
        39 * 250 / seeds, rel=0.01
    )
