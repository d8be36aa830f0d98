"""The individual-based simulator as an independent check of the models and the fits."""

import numpy as np
import pytest
from support import bundled, random_model, system_of

from stochipm.analyses.demography import demography
from stochipm.analyses.resident import summarise
from stochipm.census.examine import examine
from stochipm.census.simulate import simulate_census, simulate_plants
from stochipm.census.study import CensusStudy
from stochipm.dynamics.stationary import Stationary
from stochipm.fit.study import assemble, fit_rates
from stochipm.model.years import draw_years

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
    study = CensusStudy(
        census=str(tmp_path / "census.csv"),
        columns=COLUMNS,
        life_cycle=life_cycle,
        mortality=mortality,
        year_effects=effects,
    )
    examined = examine(study)
    census = examined.census
    fits = fit_rates(census, study)
    assert not examined.account.findings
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
    assert assemble("test", census, study, fits).establishment.probability == pytest.approx(39 * 250 / seeds, rel=0.01)
