"""Growth rates that rest on sizes which were never measured."""

import numpy as np
import pytest
from fieldwork import Analysis, study_of
from yearly_censuses import COLUMNS, census_in

from stochipm import fit_model
from stochipm.errors import ResultWarning

# These plants have not stopped growing, so the model takes them far beyond the sizes that were seen.
UNBOUNDED = census_in(np.zeros(3), growth=(0.35, 0.96), plants=300)
WIDE = {"size_limits": [0.1, 1e5]}


def test_a_wide_range_is_warned_of_with_the_growth_rate_of_the_usual_one(tmp_path):
    usual = Analysis(study_of(tmp_path, UNBOUNDED, COLUMNS), mesh=100)
    wide = Analysis(study_of(tmp_path, UNBOUNDED, COLUMNS, **WIDE), mesh=300)
    (cause,) = [warning.cause for warning in wide.audit.warnings if "far beyond any" in warning.cause]
    narrowed, as_set = map(float, cause.removesuffix(".").partition("would be ")[2].split(" and not "))
    assert [narrowed, as_set] == pytest.approx([usual.growth_rate, wide.growth_rate], abs=0.02)
    assert "far beyond" not in usual.warnings()


def test_a_wide_range_that_plants_do_not_reach_is_harmless(tmp_path):
    assert Analysis(study_of(tmp_path, census_in(np.zeros(4)), COLUMNS, **WIDE), mesh=150).audit.warnings == []


def test_fit_model_warns_of_a_range_that_cuts_growth_short():
    with pytest.warns(ResultWarning) as caught:
        fit_model(UNBOUNDED, COLUMNS, life_cycle="iteroparous", mortality="after_flowering", mesh=40)
    assert any("depend on the size range" in str(warning.message) for warning in caught)
