"""Columns that the rows cannot tell apart are dropped, and named."""

import numpy as np
import pytest
from reference_census import COLUMNS, PLANTS, Fitted


@pytest.mark.parametrize("late", ["A", "B"])
def test_a_site_that_came_late_has_its_usual_contrast_before(late, tmp_path):
    rows = PLANTS[(PLANTS["site"] != late) | (PLANTS["year"] > 2002)]
    found = Fitted(tmp_path, rows, survival="size + site * factor(year)")
    contrasts = found.fits["survival"].by_year["site[B]"]
    assert contrasts[:2] == pytest.approx([np.mean(contrasts[2:])] * 2)
    assert found.fits["survival"].parameters == 11
    assert "aliased, and were dropped: site[B]:year[2001], site[B]:year[2002]." in found.warnings()
    fitted = found.census.rows("survival").query("year == 2001")
    fit, is_b = found.fits["survival"], fitted["label.site"] == "B"
    line = fit.by_year["intercept"][0] + fit.estimate["size"] * fitted["size"] + contrasts[0] * is_b
    assert (1 / (1 + np.exp(-line))).sum() == pytest.approx(fitted["response"].sum())


def test_an_aliased_column_is_named_and_is_not_in_the_model(tmp_path):
    found = Fitted(tmp_path, PLANTS.assign(shade=100 - PLANTS["light"]), survival="size + light + shade")
    assert "survival: these columns are aliased, and were dropped: shade." in found.warnings()
    assert "shade" not in str(found.model.parameters)


def test_an_aliased_term_of_the_shorthand_is_dropped_too(tmp_path):
    rows = PLANTS.assign(age=PLANTS["size"].notna().map({True: 3}))
    found = Fitted(tmp_path, rows, COLUMNS | {"age": "age"}, {"terms": {"seeds": ["size", "age"]}})
    assert "dropped: age." in found.warnings()
    assert found.growth() == pytest.approx(Fitted(tmp_path).growth())
