"""What a formula's variables become in a model: a state of the plant, a covariate, or a number that is held."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochipm.census.census import Census
from stochipm.census.formulas.parse import Variable
from stochipm.census.formulas.predictors import MEASURED_SIZE, WITHIN_YEARS
from stochipm.census.settings import as_list
from stochipm.errors import InputError, ResultWarning
from stochipm.expressions.tree import Name, names_in, text_of
from stochipm.fit.layout import LabelPart, NumberPart, Part
from stochipm.model.terms import TERMS
from stochipm.study.settings import StudySettings

BETWEEN_YEARS = 0.1  # a number with this share of its variance between years is a covariate
MEASURED = {"log": "exp(size)", "log1p": "(exp(size) - 1)", "none": "size"}
OF_THE_PLANT = ("size", "size2", "age", "age_size", "flowered", MEASURED_SIZE)


def safe_name(text: str, taken: Iterable[str]) -> str:
    """One that expressions can use."""
    name = re.sub(r"\W+", "_", text).strip("_")
    name, taken = name if re.match(r"[^\W\d]", name) else f"x_{name}", set(taken)
    while name in taken:
        name += "_"
    return name


def _identity(parts: Sequence[Part]) -> frozenset[object]:
    """A label's share is among the labels that a rate was fitted to, so rates with other labels do not share it."""
    return frozenset((part.name, part.labels if isinstance(part, LabelPart) else None) for part in parts)


@dataclass(frozen=True)
class Summary:
    """Of a variable that the model does not follow for each plant."""

    values: pd.Series
    mean: float
    yearly: pd.Series  # its mean in each year
    between_years: float  # the share of its variance
    is_covariate: bool  # otherwise it is held at its mean


class Variables:
    def __init__(self, census: Census, study: StudySettings, taken: Iterable[str]) -> None:
        self._census, self._study, self._taken = census, study, list(taken)
        self._plants = census.transitions[census.transitions["active"]]
        self._names: dict[object, str] = {}
        self.held: dict[str, float] = {}
        self.yearly: dict[str, pd.Series] = {}
        self.notes: list[ResultWarning] = []

    def is_flowering(self, part: Part) -> bool:
        return any(self._census.meaning_of(name) == "flowered" for name in names_in(part.variable.tree))

    def factors(self, parts: Sequence[Part], flowered: int, is_aliased: bool) -> list[str]:
        """The expressions whose product is a column.

        Where terms are aliased, as plots within sites are, a product of means would count plots in sites that do not
        have them. The mean of the product is then held instead.
        """
        held = [part for part in parts if is_aliased and self._is_held(part)]
        if len(held) < 2:
            return [self.expression(part, flowered) for part in parts]
        return [self._held_together(held), *(self.expression(part, flowered) for part in parts if part not in held)]

    def expression(self, part: Part, flowered: int) -> str:
        """For a plant that has `flowered`, or not."""
        if isinstance(part, NumberPart):
            return text_of(part.tree, lambda name: self._of_number(name, flowered))
        rows = self._census.transitions
        if self.is_flowering(part):
            return str(int(rows["flowered"][part.values(rows) == 1].mode()[0] == flowered))
        if self._census.meaning_of(str(part.variable.column)) == "age":
            return f"({TERMS['age']} == {rows['age'][part.values(rows) == 1].mode()[0]:g})"
        return self._outside(part)

    def _of_number(self, name: str, flowered: int) -> str:
        meaning = self._census.meaning_of(name)
        if meaning == "flowered":
            return str(flowered)
        if meaning == MEASURED_SIZE:
            return MEASURED[self._study.size_transform]
        if meaning in OF_THE_PLANT:
            return f"({TERMS[meaning]})" if meaning == "size2" else TERMS[meaning]
        return self._outside(NumberPart(Variable(name, Name(name)), name, Name(name)))

    def _is_held(self, part: Part) -> bool:
        column = part.variable.column
        if column is None or self._census.meaning_of(column) in OF_THE_PLANT:
            return False
        return not self._summary(part).is_covariate

    def _is_in_file(self, part: Part) -> bool:
        column = part.variable.column
        return f"label.{column}" in self._census.covariates and column not in as_list(self._study.columns.plot)

    def _summary(self, part: Part) -> Summary:
        in_file = self._is_in_file(part)
        rows = self._census.covariates if in_file else self._plants
        values = pd.Series(part.values(rows), rows.index).dropna()
        if values.empty:
            raise InputError(f"formulas: no plant has a value for {part.name}, so the model has none. Remove it.")
        years, weights = rows["year"][values.index], rows["weight"][values.index] if in_file else 0 * values + 1
        yearly = (values * weights).groupby(years).sum() / weights.groupby(years).sum()
        mean = float(np.average(values, weights=weights))
        variance = max(np.average((values - mean) ** 2, weights=weights), 1e-300)
        between = float(np.average((years.map(yearly) - mean) ** 2, weights=weights) / variance)
        if isinstance(part, LabelPart):
            is_covariate = between > 0.999 or self._census.meaning_of(str(part.variable.column)) == WITHIN_YEARS
        else:
            is_covariate = between > (1e-9 if in_file else BETWEEN_YEARS)
        return Summary(values, mean, yearly, between, is_covariate)

    def _new_name(self, parts: Sequence[Part]) -> str:
        text = ":".join(part.name for part in parts)
        name = self._names[_identity(parts)] = safe_name(text, [*self._taken, *self._names.values()])
        return name

    def _hold(self, parts: Sequence[Part], mean: float) -> None:
        name = self._new_name(parts)
        self.held[name] = mean
        text = ":".join(part.name for part in parts)
        kind = "share of the plants" if all(isinstance(part, LabelPart) for part in parts) else "mean"
        self.notes.append(ResultWarning(f"The model holds {text} at its {kind}, {mean:.4g}, as the parameter {name}."))

    def _held_together(self, parts: Sequence[Part]) -> str:
        if _identity(parts) not in self._names:
            self._hold(parts, float(np.nanmean(np.prod([part.values(self._plants) for part in parts], axis=0))))
        return self._names[_identity(parts)]

    def _outside(self, part: Part) -> str:
        """The name of something that the model does not follow for each plant."""
        if _identity([part]) not in self._names:
            found = self._summary(part)
            if isinstance(part, NumberPart) and not self._is_in_file(part):
                self._doubt_if_like_size(part.name, found.values, self._plants["size"])
            if found.is_covariate:
                self.yearly[self._new_name([part])] = found.yearly
                self._doubt_covariate(part, found)
            else:
                self._hold([part], found.mean)
        return self._names[_identity([part])]

    def _doubt_covariate(self, part: Part, found: Summary) -> None:
        if isinstance(part, LabelPart):
            return
        if found.between_years < 0.999:
            cause = f"{part.name} differs within years. The model takes each year's mean of it."
            self.notes.append(ResultWarning(cause))
        slopes = np.diff(found.yearly) / np.diff(found.yearly.index)
        if len(slopes) > 2 and slopes[0] and np.allclose(slopes, slopes[0], rtol=1e-3, atol=0):
            cause = (
                f"{part.name} changes by the same step every year, so its effect is a trend. The model draws its "
                "values in random order, as if they were weather."
            )
            self.notes.append(ResultWarning(cause, "If it only numbers the years, write (1 | year) in its place."))

    def _doubt_if_like_size(self, name: str, values: pd.Series, sizes: pd.Series) -> None:
        """The model cannot let it change as a plant grows."""
        both = pd.concat([sizes, values], axis=1, keys=["size", "value"]).dropna()
        if both["size"].nunique() < 5 or not both["value"].var() > 0:
            return
        powers = np.vander(both["size"] - both["size"].mean(), 4)
        explained = (powers @ np.linalg.lstsq(powers, both["value"].to_numpy())[0]).var() / both["value"].var(ddof=0)
        if explained > 0.98:
            raise InputError(f"formulas: {name} is all but a function of size. Write it as one, such as I(size^2).")
        if explained > 0.25 and len(both) > 50:
            self.notes.append(
                ResultWarning(
                    f"{name} changes with size (r² = {explained:.2f}), but in the model it cannot. That distorts the "
                    "effect of size, and so λ.",
                    "Consider removing it from the formula.",
                )
            )
