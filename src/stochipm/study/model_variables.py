"""What a formula's variables become in a model: a state of the individual, a covariate, or a held parameter."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochipm.census.census import Census
from stochipm.census.formulas.parse import Variable
from stochipm.census.formulas.predictors import MEASURED_SIZE, WITHIN_YEARS
from stochipm.census.settings import CensusSettings, as_list
from stochipm.errors import InputError, ResultWarning
from stochipm.expressions.build import ONE, ZERO, add, call, multiply, substituted
from stochipm.expressions.parse import parse
from stochipm.expressions.tree import Call, Name, Node, Number, names_in, walk
from stochipm.fit.layout import LabelPart, NumberPart, Part
from stochipm.model.terms import TERMS
from stochipm.montecarlo import Array

BETWEEN_YEARS = 0.1  # a number with this share of its variance between years is a covariate
ONLY_BETWEEN_YEARS = 0.999
LOGS = ("log", "log1p", "sqrt")
MEASURED = {"log": "exp(size)", "log1p": "exp(size) - 1", "none": "size"}
OF_THE_INDIVIDUAL = ("size", "size2", "age", "age_size", "flowered", MEASURED_SIZE)


def safe_name(text: str, taken: Iterable[str]) -> str:
    """A name like `text` that expressions can use, and that is not `taken`."""
    name = re.sub(r"\W+", "_", text).strip("_")
    if not re.match(r"[^\W\d]", name):
        name = f"x_{name}"
    taken = set(taken)
    while name in taken:
        name += "_"
    return name


@dataclass(frozen=True)
class RowVariable:
    """Something that differs among the census's rows, and that the model averages its rates over."""

    values: Callable[[pd.DataFrame], Array]
    typical: Node = ZERO  # what stands for it in the model of a typical individual
    factor: object = None  # if it says whether a row has a label: that label's factor. `typical` is then its share


@dataclass(frozen=True)
class ColumnSummary:
    """A column that the model does not follow for each individual."""

    values: pd.Series
    mean: float
    yearly: pd.Series  # its mean in each year
    between_years: float  # the share of its variance
    is_covariate: bool  # otherwise it is held


class ModelVariables:
    """It turns the columns of regressions into expressions, and collects the names that those need.

    The names in `row_variables` have spaces, so they are no names of the model. Averaging replaces them with numbers.
    """

    def __init__(self, census: Census, study: CensusSettings, taken: Iterable[str]) -> None:
        self._census, self._study, self._taken = census, study, list(taken)
        self._individuals = census.transitions[census.transitions["active"]]
        self._names: dict[object, str] = {}
        self._differ_within_years: set[str] = set()
        self.held: dict[str, float] = {}
        self.covariates: dict[str, pd.Series] = {}  # by year
        self.row_variables: dict[str, RowVariable] = {}
        self.notes: list[ResultWarning] = []

    def is_flowering(self, part: Part) -> bool:
        return any(self._census.meaning_of(name) == "flowered" for name in names_in(part.variable.tree))

    def column(self, parts: Sequence[Part], flowered: int, is_aliased: bool) -> Node:
        """The product of some parts, for an individual that has `flowered` or not.

        Where terms are aliased, as plots within sites are, a product of shares would count plots in sites that do not
        have them. A typical individual then has the share of the labels together.
        """
        together = [part for part in parts if is_aliased and self._is_held_label(part)]
        if len(together) < 2:
            return multiply(*(self._part(part, flowered) for part in parts))

        def has_all(rows: pd.DataFrame) -> Array:
            return np.prod([part.values(rows) for part in together], axis=0)

        share = Number(float(np.nanmean(has_all(self._individuals))))
        both = self._by_row(f"has {':'.join(part.name for part in together)}", RowVariable(has_all, share))
        return multiply(both, *(self._part(part, flowered) for part in parts if part not in together))

    def _by_row(self, name: str, variable: RowVariable) -> Node:
        self.row_variables[name] = variable
        return Name(name)

    def _part(self, part: Part, flowered: int) -> Node:
        if isinstance(part, NumberPart):
            return add(substituted(part.tree, lambda name: self._number(name, flowered)), self._within_years(part))
        rows = self._census.transitions
        if self.is_flowering(part):
            return Number(float(rows["flowered"][part.values(rows) == 1].mode()[0] == flowered))
        if self._census.meaning_of(str(part.variable.column)) == "age":
            return call("==", parse(TERMS["age"]), Number(float(rows["age"][part.values(rows) == 1].mode()[0])))
        name = self._name_of(part)
        if name in self.covariates:
            return Name(name)
        return self._by_row(f"has {name}", RowVariable(part.values, Name(name), (part.variable.column, part.labels)))

    def _number(self, column: str, flowered: int) -> Node:
        meaning = self._census.meaning_of(column)
        if meaning == "flowered":
            return Number(float(flowered))
        if meaning == MEASURED_SIZE:
            return parse(MEASURED[self._study.size_transform])
        if meaning in OF_THE_INDIVIDUAL:
            return parse(TERMS[meaning])
        part = _whole_column(column)
        name = self._name_of(part)
        if name in self.covariates:
            return Name(name)
        if self._is_logged(column) and np.nanmin(part.values(self._individuals)) >= 0:  # so that it stays positive
            ratio = RowVariable(lambda rows: part.values(rows) / self.held[name], ONE)
            return multiply(Name(name), self._by_row(f"ratio of {name}", ratio))
        deviation = RowVariable(lambda rows: part.values(rows) - self.held[name])
        return add(Name(name), self._by_row(f"deviation of {name}", deviation))

    def _is_logged(self, column: str) -> bool:
        """Whether any formula takes the log or the root of a column."""
        formulas = [formula for fit in self._study.fits.values() for formula in fit.formulas]
        nodes = [node for formula in formulas for variable in formula.variables for node in walk(variable.tree)]
        return any(isinstance(node, Call) and node.function in LOGS and column in names_in(node) for node in nodes)

    def _within_years(self, part: NumberPart) -> Node:
        """How far a row's value of a term in covariates is from the value that the model gives its year."""
        names = {column: self._names.get(_identity(_whole_column(column))) for column in names_in(part.tree)}
        if not set(names.values()) <= set(self.covariates) or self._differ_within_years.isdisjoint(names.values()):
            return ZERO

        def deviation(rows: pd.DataFrame) -> Array:
            means = {f"number.{column}": rows["year"].map(self.covariates[str(name)]) for column, name in names.items()}
            return np.nan_to_num(part.values(rows) - part.values(rows.assign(**means)))

        return self._by_row(f"deviation of {part.tree} in its year", RowVariable(deviation))

    def _is_held_label(self, part: Part) -> bool:
        if not isinstance(part, LabelPart) or self._census.meaning_of(str(part.variable.column)) in OF_THE_INDIVIDUAL:
            return False
        return not self._summary(part).is_covariate

    def _is_in_file(self, part: Part) -> bool:
        column = part.variable.column
        return f"label.{column}" in self._census.covariates and column not in as_list(self._study.columns.plot)

    def _summary(self, part: Part) -> ColumnSummary:
        in_file = self._is_in_file(part)
        rows = self._census.covariates if in_file else self._individuals
        values = pd.Series(part.values(rows), rows.index).dropna()
        if values.empty:
            raise InputError(f"formulas: no plant has a value for {part.name}, so the model has none. Remove it.")
        years = rows["year"][values.index]
        weights = rows["weight"][values.index] if in_file else pd.Series(1, values.index)
        yearly = (values * weights).groupby(years).sum() / weights.groupby(years).sum()
        mean = float(np.average(values, weights=weights))
        variance = max(np.average((values - mean) ** 2, weights=weights), 1e-300)
        between = float(np.average((years.map(yearly) - mean) ** 2, weights=weights) / variance)
        if isinstance(part, LabelPart):
            is_covariate = between > ONLY_BETWEEN_YEARS
            is_covariate |= self._census.meaning_of(str(part.variable.column)) == WITHIN_YEARS
        else:
            is_covariate = between > (1e-9 if in_file else BETWEEN_YEARS)
        return ColumnSummary(values, mean, yearly, between, is_covariate)

    def _name_of(self, part: Part) -> str:
        """The name of the covariate or the held parameter that stands for a column, or for one of its labels."""
        if _identity(part) in self._names:
            return self._names[_identity(part)]
        name = self._names[_identity(part)] = safe_name(part.name, [*self._taken, *self._names.values()])
        summary, is_number = self._summary(part), isinstance(part, NumberPart)
        if is_number and not self._is_in_file(part):
            self._check_unlike_size(part.name, summary.values)
        if not summary.is_covariate:
            self.held[name] = summary.mean
            kind, over = ("mean", "the deviations from it") if is_number else ("share of the plants", "the labels")
            self._note(
                f"The model holds {part.name} at its {kind}, {summary.mean:.4g}, as the parameter {name}, and "
                f"averages its rates over {over}."
            )
            return name
        self.covariates[name] = summary.yearly
        if is_number and summary.between_years < ONLY_BETWEEN_YEARS:
            self._differ_within_years.add(name)
            self._note(
                f"{part.name} differs within years. The model takes each year's mean of it, and averages its rates "
                "over the deviations from that."
            )
        if is_number and _changes_evenly(summary.yearly):
            self._note(
                f"{part.name} changes by the same step every year, so its effect is a trend. The model draws its "
                "values in random order, as if they were weather.",
                "If it only numbers the years, write (1 | year) in its place.",
            )
        return name

    def _note(self, cause: str, advice: str = "") -> None:
        self.notes.append(ResultWarning(cause, advice))

    def _check_unlike_size(self, name: str, values: pd.Series) -> None:
        """The model cannot let a column change as an individual grows."""
        both = pd.concat([self._individuals["size"], values], axis=1, keys=["size", "value"]).dropna()
        if both["size"].nunique() < 5 or not both["value"].var() > 0:
            return
        powers = np.vander(both["size"] - both["size"].mean(), 4)
        cubic = powers @ np.linalg.lstsq(powers, both["value"].to_numpy())[0]
        explained = cubic.var() / both["value"].var(ddof=0)
        if explained > 0.98:
            raise InputError(f"formulas: {name} is all but a function of size. Write it as one, such as I(size^2).")
        if explained > 0.25 and len(both) > 50:
            self._note(
                f"{name} changes with size (r² = {explained:.2f}), but in the model it cannot. That distorts the "
                "effect of size, and so λ.",
                "Consider removing it from the formula.",
            )


def _whole_column(column: str) -> NumberPart:
    return NumberPart(Variable(column, Name(column)), column, Name(column))


def _identity(part: Part) -> object:
    """A label's share is among the labels that a rate was fitted to, so rates with other labels do not share it."""
    return part.name, part.labels if isinstance(part, LabelPart) else None


def _changes_evenly(yearly: pd.Series) -> bool:
    steps = np.diff(yearly) / np.diff(yearly.index)
    return bool(len(steps) > 2 and steps[0] and np.allclose(steps, steps[0], rtol=1e-3, atol=0))
