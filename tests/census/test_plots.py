"""Plots that begin or end within a census."""

import re

import numpy as np
from fieldwork import LONG, PAIRS, grow, observed, plain_lambda, plant_years, transitions
from known_census import is_right


def test_a_plot_that_ends_early(analyse):
    truth = observed(grow(), B=(2011, 2013))
    found = analyse(plant_years(truth), LONG | {"plot": "plot"})
    assert is_right(found, truth) and found.warnings() == ""
    unnamed = analyse(plant_years(truth))
    assert "A whole plot dies or vanishes at once" in unnamed.warnings()
    assert f"{found.growth_rate:.3f} if 'plot' names plots" in unnamed.warnings()


def test_a_plot_written_off_as_dead_is_warned_of(analyse):
    rows = transitions(observed(grow(), B=(2011, 2014)))
    rows = rows[~((rows["plot"] == "B") & (rows["year"] == 2013) & rows["size"].isna())]
    rows.loc[(rows["plot"] == "B") & (rows["year"] == 2013), ["survived", "size_next"]] = 0, np.nan
    warnings = analyse(rows, PAIRS | {"plot": "plot"}).warnings()
    assert re.search(r"A whole plot dies.* in plot B after 2013", warnings)
    assert "if it was not censused the year after" in warnings


def test_plots_that_begin_late_are_tried_even_if_not_named(analyse):
    truth = observed(grow(plots="ABCDEFGHIJ"), J=(2013, 2015))
    assert f"{plain_lambda(truth):.3f} if 'plot' names plots" in analyse(plant_years(truth)).warnings()
