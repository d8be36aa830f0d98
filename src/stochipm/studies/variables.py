"""What a formula's variables become in a model: a state of the plant, a covariate, or a number that is held."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from stochipm.census.data import Census
from stochipm.census.formulas import Variable
from stochipm.census.predictors import MEASURED_SIZE
from stochipm.census.study import CensusStudy
from stochipm.errors import InputError, ResultWarning
from stochipm.expressions.tree import Name, names_in, text_of
from stochipm.fit.design import Part
from stochipm.model.translate import TERMS

BETWEEN_YEARS = 0.1  # a number with this share of its variance between years is a covariate
MEASURED = {"log": "exp(size)", "log1p": "(exp(size) - 1)", "none": "size"}


def safe_name(text: str, taken: Iterable[str]) -> str:
    """One that expressions can use."""
    name = re.sub(r"\W+", "_", text).strip("_")
    name, taken = name if re.match(r"[^\W\d]", name) else f"x_{name}", set(taken)
    while name in taken:
        name += "_"
    return name


class Variables:
    def __init__(self, census: Census, study: CensusStudy, taken: Iterable[str]) -> None:
        self._census, self._study, self._taken = census, study, list(taken)
        self._names: dict[str, str] = {}
        self.held: dict[str, float] = {}
        self.yearly: dict[str, pd.Series] = {}
        self.notes: list[ResultWarning] = []

    def is_flowering(self, part: Part) -> bool:
        return any(self._census.meaning_of(name) == "flowered" for name in names_in(part.variable.tree))

    def expression(self, part: Part, flowered: int) -> str:
        """For a plant that has `flowered`, or not."""
        if part.level is None:
            return text_of(part.variable.tree, lambda name: self._of_number(name, flowered))
        if self.is_flowering(part):
            rows = self._census.transitions
            return str(int(rows["flowered"][part.values(rows) == 1].mode()[0] == flowered))
        if self._census.meaning_of(str(part.variable.column)) == "age":
            rows = self._census.transitions
            return f"({TERMS['age']} == {rows['age'][part.values(rows) == 1].mode()[0]:g})"
        return self._outside(part)

    def _of_number(self, name: str, flowered: int) -> str:
        meaning = self._census.meaning_of(name)
        if meaning == "flowered":
            return str(flowered)
        if meaning == MEASURED_SIZE:
            return MEASURED[self._study.size_transform]
        if meaning in ("size", "size2", "age", "age_size"):
            return f"({TERMS[meaning]})" if meaning == "size2" else TERMS[meaning]
        return self._outside(Part(Variable(name, Name(name))))

    def _outside(self, part: Part) -> str:
        """Something that the model does not follow for each plant."""
        if str(part) in self._names:
            return self._names[str(part)]
        name = self._names[str(part)] = safe_name(str(part), [*self._taken, *self._names.values()])
        census = self._census
        in_file = (
            f"label.{part.variable.column}" in census.covariates
            and part.variable.column not in self._study.columns.named().get("plot", [])
        )
        rows = census.covariates if in_file else census.transitions[census.transitions["active"]]
        values = pd.Series(part.values(rows), rows.index).dropna()
        years, weights = rows["year"][values.index], rows["weight"][values.index] if in_file else 0 * values + 1
        yearly = (values * weights).groupby(years).sum() / weights.groupby(years).sum()
        mean = float(np.average(values, weights=weights))
        between = np.average((years.map(yearly) - mean) ** 2, weights=weights) / max(
            np.average((values - mean) ** 2, weights=weights), 1e-300
        )
        if part.level is None and not in_file:
            self._doubt_if_like_size(part, values, rows["size"])
        if between > (0.999 if part.level is not None else 1e-9 if in_file else BETWEEN_YEARS):
            self.yearly[name] = yearly
            if between < 0.999:
                self.notes.append(
                    ResultWarning(f"{part} differs within years. The model takes each year's mean of it.")
                )
        else:
            self.held[name] = mean
            kind = "mean" if part.level is None else "share of the plants"
            self.notes.append(
                ResultWarning(f"The model holds {part} at its {kind}, {mean:.4g}, as the parameter {name}.")
            )
        return name

    def _doubt_if_like_size(self, part: Part, values: pd.Series, sizes: pd.Series) -> None:
        """The model cannot let it change as a plant grows."""
        both = pd.concat([sizes, values], axis=1, keys=["size", "value"]).dropna()
        if both["size"].nunique() < 5 or not both["value"].var() > 0:
            return
        powers = np.vander(both["size"] - both["size"].mean(), 4)
        explained = (powers @ np.linalg.lstsq(powers, both["value"].to_numpy())[0]).var() / both["value"].var(ddof=0)
        if explained > 0.98:
            raise InputError(f"formulas: {part} is all but a function of size. Write it as one, such as I(size^2).")
        if explained > 0.25 and len(both) > 50:
            self.notes.append(
                ResultWarning(
                    f"{part} changes with size (r² = {explained:.2f}), but in the model it cannot. That distorts the "
                    "effect of size, and so λ.",
                    "Consider removing it from the formula.",
                )
            )
