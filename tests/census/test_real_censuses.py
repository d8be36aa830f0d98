"""Other people's files, unedited, and the reference inputs, against values from R."""

import numpy as np
import pytest
from fieldwork import PAIRS, Analysis
from support import shared

from stochipm import InputError
from stochipm.census.ledger.tables import plots_table
from stochipm.census.read import read_census
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.settings import CensusEntry
from stochipm.schema import read_yaml
from stochipm.study.settings import StudySettings

PERENNIAL = {"life_cycle": "iteroparous", "mortality": "after_flowering"}


def case(name):
    entry = read_yaml(shared("cases/config.yaml"))["studies"][name]
    return Analysis(CensusEntry.parse(entry | {"census": str(shared("cases") / entry["census"])}, name), entry["mesh"])


def real(*files, **settings):
    paths = [str(shared("data/censuses") / file) for file in files]
    return Analysis(StudySettings.parse(PERENNIAL | {"census": paths} | settings, "test"), 100)


def with_counted_seeds(found):
    """λ as R's script has it, which takes establishment as the recruits over the seeds that were counted."""
    rows = found.census.transitions
    probability = found.census.recruit_counts().sum() / rows["seeds"][rows["offspring_counted"]].sum()
    model = found.model.updated({"establishment": {"probability": probability}})
    growth_rate = np.exp(Stationary(found.simulation.drawn(model)).log_lambda)
    assert found.growth_rate == pytest.approx(growth_rate, abs=0.01)
    return growth_rate


@pytest.mark.parametrize(
    ("names", "growth_rate", "recruits"),
    [
        ("clean gzip dates count words blanks zero_size", 0.96797, 88),
        ("padding adults no_year", 0.96970, 88),
        ("plot_ends", 0.98592, 66),
        ("tags", 0.97286, 59),
    ],
)
def test_reference_cases(names, growth_rate, recruits):
    for found in map(case, names.split()):
        assert (with_counted_seeds(found), found.summary.recruits) == (pytest.approx(growth_rate, abs=1e-5), recruits)


def test_reference_counts_and_fits():
    assert case("clean").warnings() == ""
    assert case("unmeasured").summary.recruits == 88
    assert case("labels").summary.transitions == 232
    assert list(case("plot_ends").fits["survival"].estimate.values()) == pytest.approx([-1.14105, 1.05093], abs=1e-5)
    dormant = case("dormant")
    assert plots_table(dormant.checked.ledger)["deaths"].sum() == 87
    assert list(dormant.fits["survival"].estimate.values()) == pytest.approx([-0.83322, 0.89560], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("adults_unmarked", "adult size"),
        ("blanks_unexplained", "2033, 2034, 2035"),
        ("zero_size", "log(size + 1)"),
        ("bolters", "missing more often for flowering plants"),
    ],
)
def test_reference_warnings(name, warning):
    assert warning in case(name).warnings()


def test_reference_workbooks():
    def transitions(name):
        columns = PAIRS | {"id": "id"}
        return read_census(
            StudySettings(census=str(shared("cases") / name), columns=columns, **PERENNIAL)
        ).summary.transitions

    assert transitions("empty-fill.xlsx") == transitions("odd-colour.xlsx") > 1000
    for name, message in (("formulas-without-values.xlsx", "no saved value"), ("far-row.xlsx", "over the limit")):
        with pytest.raises(InputError, match=message):
            transitions(name)


def test_aquilegia():
    marks = {"flowered": "flower", "dead": "dead", "dormant": "dormant"}
    found = real(
        "aq.census.rda",
        derive={role: f'status == "{word}"' for role, word in marks.items()}
        | {"recruit": 'status in ["recruit0", "recruit1"]'},
        columns={"id": ["plot", "plant"], "size": "leaf", "seeds": "fruits"}
        | {role: role for role in (*marks, "recruit", "plot", "year")},
        size_transform="log1p",
    )
    assert found.summary.recruits == 624
    # Of the 1,101 rows that say dead, 187 are of the first census and 2 of plants never seen alive.
    assert plots_table(found.checked.ledger)["deaths"].sum() == 912
    assert "87 plants that vanish before their death is recorded" in found.warnings()


def test_lathyrus():
    columns = {"size": "Volume{year}", "flowered": "FCODE{year}", "seeds": "Intactseed{year}"}
    marked = real("lathyrus.rda", columns=columns | {"dead": "Dead{year}", "dormant": "Dormant{year}"})
    unmarked = real("lathyrus.rda", columns=columns)
    assert [marked.growth_rate, unmarked.growth_rate] == pytest.approx([0.984, 0.939], abs=0.01)
    assert (marked.summary.recruits, plots_table(marked.checked.ledger)["deaths"].sum()) == (404, 194)
    assert "were found again" in unmarked.warnings() and "whole plot" not in unmarked.warnings()


def test_orchis_is_the_same_with_its_file_of_seedlings():
    columns = {"id": ["site", "individual"], "plot": "site", "year": "begin.year", "year_next": "end.year"}
    columns |= {"size": "total.leaf.area", "size_next": "end.total.leaf.area", "survived": "survival"}
    columns |= {"flowered": "flowering", "seeds": "number.fruits"}
    alone, both = (
        real("Orchis_IPM_data.csv", *more, where={"light": "L"}, columns=columns)
        for more in ([], ["Orchis_seedlings.csv"])
    )
    assert list(alone.fits["survival"].estimate.values()) == pytest.approx([0.769, 0.653], abs=5e-4)
    assert both.growth_rate == pytest.approx(alone.growth_rate)
    assert "They agree" in alone.verdict().summary


def test_oenothera():
    columns = {"id": ["Plot_ID", "Quadrant", "ID"], "plot": "Plot_ID", "year": "Year", "size": "LongestLeaf_cm"}
    columns |= {"size_next": "longestLeaf_tplus1", "survived": "survives_tplus1", "flowered": "flowering"}
    columns |= {"seeds": "Num_seeds", "recruit": "seedling"}
    found = real("allDat_plus_contSeedlings.csv", columns=columns, life_cycle="monocarpic")
    # R gives 0.849 without the 42 dead plants that have a next size, and with establishment from counted seeds.
    (guess,) = (guess for guess in found.guesses() if guess.otherwise == "they survived")
    assert guess.lambda_as_taken < guess.lambda_otherwise and found.growth_rate == pytest.approx(0.849, abs=0.015)
    assert plots_table(found.checked.ledger).groupby("year")["plants"].sum().tolist()[:3] == [3409, 3686, 2947]
