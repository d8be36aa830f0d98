"""A check that could not be made says so, and one that does not apply says nothing."""

from dataclasses import replace

import numpy as np
import pytest
from fieldwork import LONG, Analysis, grow, observed, plant_years, study_of

from stochipm import fit_model
from stochipm.census.checks.readings import AlternativeReading, Guess
from stochipm.census.read import read_census
from stochipm.engine.mesh import Resolution
from stochipm.errors import InputError, NumericalError, ResultWarning
from stochipm.files import read_stage, write_stage
from stochipm.fit import solve
from stochipm.study.audit.guess_effects import effects_of_guesses
from stochipm.study.bootstrap import Simulation
from stochipm.study.fits import fit_rates
from stochipm.study.rejections import Rejections, find_rejections

MESH = Resolution(mesh=30)
ROWS = plant_years(observed(grow()))


def stall(monkeypatch, when):
    """Make the mixed fits of some families stop short of their peak."""
    fit_mixed = solve.fit_mixed

    def stalled(family, *arguments):
        return replace(fit_mixed(family, *arguments), converged=not when(family))

    monkeypatch.setattr(solve, "fit_mixed", stalled)


def test_a_fit_that_does_not_converge_is_a_numerical_error(monkeypatch, tmp_path):
    stall(monkeypatch, lambda family: True)
    study = study_of(tmp_path, ROWS, year_effects="random")
    with pytest.raises(NumericalError, match="survival: the fit did not converge"):
        fit_rates(read_census(study).census, study)


def test_a_rival_that_cannot_be_fitted_is_reported_and_stored(monkeypatch, tmp_path):
    found = Analysis(study_of(tmp_path, ROWS))
    assert find_rejections(found.census, found.study, found.fits).warnings() == []
    stall(monkeypatch, lambda family: family.name == "negative_binomial")
    rejections = find_rejections(found.census, found.study, found.fits)
    (warning,) = rejections.warnings()
    assert "could not be checked whether the counts of seeds are overdispersed" in warning.cause
    write_stage(tmp_path / "rejections.json", rejections.to_dict(), None)
    assert list(map(str, Rejections.from_dict(read_stage(tmp_path / "rejections.json")).warnings())) == [str(warning)]
    with pytest.warns(ResultWarning, match="could not be checked whether the counts of seeds"):
        fit_model(ROWS, LONG, life_cycle="iteroparous", mortality="after_flowering", mesh=30)


def test_other_rivals_are_still_tried_if_year_effects_cannot_be_fitted(monkeypatch, tmp_path):
    found = Analysis(study_of(tmp_path, ROWS, terms={"survival": []}))
    stall(monkeypatch, lambda family: family.name == "binomial")
    rejections = find_rejections(found.census, found.study, found.fits)
    assert rejections.mend == {"terms": {"survival": ["size"]}}
    assert "whether the years differ in survival" in rejections.unchecked[0].cause


def test_too_few_years_for_a_rival_is_no_failure(tmp_path):
    found = Analysis(study_of(tmp_path, plant_years(observed(grow(years=3)))))
    assert find_rejections(found.census, found.study, found.fits).unchecked == []


def test_a_guess_with_no_model_the_other_way_is_reported(tmp_path):
    found = Analysis(study_of(tmp_path, ROWS))
    immortal = replace(found.census, transitions=found.census.transitions.assign(survived=1.0))
    reading = AlternativeReading(Guess("They count as dead", "they lived", "Ask."), immortal, "log")
    (guess,) = effects_of_guesses(found.census, [reading], found.study, Simulation(MESH, 50, 10, 1))
    assert np.isnan(guess.lambda_otherwise)
    assert "could not be checked what λ would be if they lived: survival: separation" in guess.warning("λ").cause


def test_a_census_that_cannot_be_read_the_other_way_is_reported(monkeypatch, tmp_path):
    def refuse(*arguments):
        raise InputError("it has no plants. Check it.")

    monkeypatch.setattr("stochipm.census.checks.alternative_readings.make_ledger", refuse)
    rows = ROWS.assign(size=ROWS["size"].mask(ROWS.index % 50 == 0, 0))
    causes = [warning.cause for warning in read_census(study_of(tmp_path, rows)).warnings]
    assert "It could not be checked whether λ depends on a guess about sizes of 0: it has no plants." in causes
