"""Which models are the flowering plant."""

import pytest
import yaml
from support import ROOT, bundled, plain_model, random_model
from two_spellings import spelt_out

from stochipm import Model
from stochipm.flowering.plants import is_flowering_plant

LIMITED = spelt_out(plain_model(life_cycle="iteroparous", establishment={"recruits": [10, 30]}))
ROUTE = {"from": "plants", "to": "plants"}


@pytest.mark.parametrize("number", range(12))
def test_either_spelling_is_the_flowering_plant(number):
    assert is_flowering_plant(random_model(number))
    assert is_flowering_plant(spelt_out(random_model(number)))


def test_survival_may_depend_on_having_flowered():
    rates = {"survival_if_not": "0.8", "survival_if_flowered": "0.4"}
    transitions = {
        "growth": {"rate": "survival_if_not * (1 - flowering)"},
        "growth_after_flowering": ROUTE | {"rate": "flowering * survival_if_flowered", "size": "normal(growth, 1)"},
    }
    assert is_flowering_plant(LIMITED.updated({"rates": rates, "transitions": transitions}))


@pytest.mark.parametrize(
    "changes",
    [
        {"transitions": {"budding": ROUTE | {"births": "0.1", "size": "normal(1, 1)"}}},
        {"transitions": {"recruitment": {"births": "0.5 * seed_output * establishment"}}},
        {"transitions": {"recruitment": {"size": "normal(size / 2, 1)"}}},
        {"transitions": {"growth": {"size": "normal(growth - all_seeds / 1e4, 1)"}}},
        {"rates": {"establishment": "recruits / (1 + all_seeds)"}},
        {"rates": {"seed_output": "seeds"}},
        {"totals": {"all_seeds": {"plants": "1"}}},
        {"stages": {"bank": {}}, "transitions": {"storing": {"from": "plants", "to": "bank", "births": "seeds"}}},
    ],
)
def test_any_other_life_cycle_is_not(changes):
    assert not is_flowering_plant(LIMITED.updated(changes))


def test_the_manuals_example_is():
    section = (ROOT / "docs/life-cycles.md").read_text().partition("## The flowering plant")[2]
    assert is_flowering_plant(Model(**yaml.safe_load(section.split("```")[1].removeprefix("yaml"))))


def test_an_animal_is_not():
    assert not is_flowering_plant(bundled("soay_sheep"))
