"""What a formula's variables become in a model: a state of the plant, a covariate, or a number that is held."""

import re
from collections.abc import Iterable

import pandas as pd

from stochipm.census.data import Census
from stochipm.census.formulas import Variable
from stochipm.census.predictors import MEASURED_SIZE
from stochipm.census.study import CensusStudy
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
        self.notes: list[str] = []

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
        by_year = values.groupby(rows["year"])
        between = by_year.transform("mean").var(ddof=0) / max(values.var(ddof=0), 1e-300)
        if between > (0.999 if part.level is not None else 0 if in_file else BETWEEN_YEARS):
            self.yearly[name] = by_year.mean()
            if between < 0.999:
                self.notes.append(f"{part} differs within years. The model takes each year's mean of it.")
        else:
            self.held[name] = float(values.mean())
            kind = "mean" if part.level is None else "share of the plants"
            self.notes.append(f"The model holds {part} at its {kind}, {values.mean():.4g}, as the parameter {name}.")
        return name
