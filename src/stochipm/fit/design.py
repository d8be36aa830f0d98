"""From a rate's formula and rows to the regression that is to be fitted."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stochipm.census.census import Census
from stochipm.census.formulas.parse import VARIANCE, RateFormula
from stochipm.census.formulas.scalings import scalings_of
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError, errors_from, suggest
from stochipm.fit.families import FAMILIES, Family
from stochipm.fit.layout import Layout, columns_in, finite, layout_of, levels_of
from stochipm.fit.regression_data import RegressionData, with_year_effects
from stochipm.fit.years_and_groups import random_terms, without_years
from stochipm.montecarlo import Array


@dataclass(frozen=True)
class RateDesign:
    rows: pd.DataFrame
    data: RegressionData
    layout: Layout  # of its fixed and random terms
    spread: Layout
    offsets: Layout


def _family(rate: str, response: Array, study: CensusSettings) -> Family:
    is_count = bool(((response >= 0) & (response % 1 == 0)).all())
    usual = "binomial" if np.isin(response, (0, 1)).all() else "poisson" if is_count else "normal"
    family = FAMILIES[study.fits[rate].family or usual]
    if (family.name == "binomial" and usual != "binomial") or (family.is_count and (response < 0).any()):
        raise InputError(f"its response cannot be {family.name}. Check it, or choose another under 'families'.")
    return family


def design_of(rate: str, census: Census, study: CensusSettings, rows: pd.DataFrame | None = None) -> RateDesign:
    with errors_from(f"formulas.{rate}"):
        return _design(rate, census.rows(rate) if rows is None else rows, census, study)


def _design(rate: str, rows: pd.DataFrame, census: Census, study: CensusSettings) -> RateDesign:
    fit = study.fits[rate]
    formula, response = fit.formula, rows["response"].to_numpy(float)
    scalings = scalings_of(census, rate)
    if study.by not in study.where:  # a level of `by` need not have every label
        _refuse_unknown_references(formula, rows)
    terms, yearly = without_years(formula.terms, census, rows)
    layout = layout_of(terms, rows, scalings)
    by_year = [name for name, parts in layout.items() if frozenset(part.variable for part in parts) in yearly]
    offsets = layout_of(without_years([(offset,) for offset in formula.offsets], census, rows)[0], rows, scalings)
    spread = {}
    if fit.variance:
        spread_terms, spread_yearly = without_years(fit.variance.terms, census, rows)
        if spread_yearly:
            raise InputError(f"{VARIANCE} cannot differ by year. Remove that term.")
        spread = layout_of(spread_terms, rows, scalings)
    data = RegressionData(
        rate,
        _family(rate, response, study),
        response,
        rows["year"].to_numpy(),
        finite(columns_in(layout, rows)),
        by_year,
        spread=finite(columns_in(spread, rows)),
        offset=sum(finite(columns_in(offsets, rows)).values(), start=np.zeros(len(rows))),
    )
    random, random_layout = random_terms(formula.random, data, rows, census, study)
    data = replace(data, random=random)
    if fit.centred:
        data = with_year_effects(data, "random", year_slope=True)
    return RateDesign(rows, data, layout | random_layout, spread, offsets)


def _refuse_unknown_references(formula: RateFormula, rows: pd.DataFrame) -> None:
    for variable in (variable for variable in formula.variables if variable.reference):
        labels = [str(label) for label in levels_of(variable, rows)]
        if variable.reference not in labels:
            raise InputError(
                f"no row has {variable.text} '{variable.reference}'. {suggest(variable.reference, labels)}"
            )
