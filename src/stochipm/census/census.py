"""A checked census: the numbers that are fitted, on the model's scale."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

RESPONSE = {"survival": "survived", "flowering": "flowered", "growth": "size_next", "seeds": "seeds"}
TABLES = ("transitions", "recruits", "years", "covariates", "meanings", "scalings", "head_counts")
# Stage files keep the names under which these columns were released.
STORED_NAMES = {"offspring_counted": "sown", "alive_next": "stayed"}


@dataclass(frozen=True)
class Census:
    """The tables that a study's rates are fitted to. In each, `year` is the one that a transition starts in.

    `transitions` has a row for each living plant and year. `use_<rate>` marks those that a rate is fitted to, and
    `offspring_counted` those whose seeds count because next year's recruits were counted. `alive_next` is whether it
    was alive a year on: for a monocarp, `survived` may mean that it lived to flower. It is `active` unless dormant or
    `missed`.

    `head_counts` has the number of `plants` a year on, to be set against the transitions that are `head_counted`.

    `recruits` has a `size`, and is `counted` unless its parents' plot was not censused.

    `years` are those after which recruits were counted. `plants_next` is how many plants those plots then had, and
    `coverage` their usual share of the whole study's recruits.

    The first two have the plant's number as `id`, and its plot as `label.plot`, which is empty if none is named.
    With formulas, they also have the further variables. `covariates` has all the rows of that file, and
    `meanings` says which `name` of a variable is only another for one of the ledger's: its `meaning`.
    `scalings` has the constants of terms such as scale(x): for a `rate` and a `call`, its `expression`.
    """

    transitions: pd.DataFrame
    recruits: pd.DataFrame
    years: pd.DataFrame
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    meanings: pd.DataFrame = field(default_factory=pd.DataFrame)
    scalings: pd.DataFrame = field(default_factory=pd.DataFrame)
    head_counts: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def recruit_years(self) -> list[int]:
        return self.years["year"].tolist()

    def recruit_counts(self) -> "pd.Series[int]":
        """Return the recruits that were counted after each year, including years of none."""
        return self.recruits.groupby("year")["counted"].sum().reindex(self.recruit_years, fill_value=0)

    def recruits_of_all_plots(self) -> "pd.Series[float]":
        """Return the recruits after each year, scaled up for the plots in which they were not counted."""
        coverage = self.years.set_index("year")["coverage"]
        return (self.recruit_counts() / coverage)[coverage > 0]

    def has_rows(self, rate: str) -> bool:
        return not self.rows(rate).empty if rate == "recruit_size" else bool(self.transitions[f"use_{rate}"].any())

    def rows(self, rate: str) -> pd.DataFrame:
        """Return the rows that a rate is fitted to, with its `response`."""
        if rate == "recruit_size":
            measured = self.recruits[self.recruits.get("use_recruit_size", self.recruits["size"].notna())]
            return measured.assign(response=measured["size"])
        used = self.transitions[self.transitions[f"use_{rate}"]]
        return used.assign(response=used[RESPONSE.get(rate, f"response.{rate}")])

    def meaning_of(self, name: str) -> str:
        return dict(self.meanings.to_numpy().tolist()).get(name, name)

    @property
    def followed_years(self) -> list[int]:
        """The years in which some plants' fates or growth are known."""
        return np.unique(
            self.transitions["year"][self.transitions["use_survival"] | self.transitions["use_growth"]]
        ).tolist()

    def to_dict(self, prefix: str = "") -> dict[str, Any]:
        content = {f"{prefix}recruit_years": np.array(self.recruit_years, int)}
        for name in TABLES:
            for key, values in getattr(self, name).rename(columns=STORED_NAMES).items():
                array = values.to_numpy()
                content[f"{prefix}{name}.{key}"] = array.astype(str) if array.dtype == object else array
        return content

    @classmethod
    def from_dict(cls, content: dict[str, Any], prefix: str = "") -> Self:
        def table(name: str) -> pd.DataFrame:
            start = f"{prefix}{name}."
            return pd.DataFrame({key[len(start) :]: values for key, values in content.items() if key.startswith(start)})

        transitions, recruits, years, covariates, meanings, scalings, head_counts = map(table, TABLES)
        transitions = transitions.rename(columns={stored: name for name, stored in STORED_NAMES.items()})
        if "offspring_counted" not in transitions:  # a file from before plots were known has one plot
            years = pd.DataFrame({"year": content["recruit_years"], "coverage": 1.0, "plants_next": np.nan})
            stayed = transitions["survived"].mask(transitions["size_next"].isna() & (transitions["flowered"] == 1))
            transitions = transitions.assign(
                offspring_counted=transitions["year"].isin(years["year"]), alive_next=stayed, active=True
            )
            recruits = recruits.assign(counted=recruits["year"].isin(years["year"]))
        if "id" not in transitions:  # an older file has ids and plots only if its study had formulas
            transitions = transitions.assign(id=np.arange(len(transitions)), **{"label.plot": ""})
            recruits = recruits.assign(id=len(transitions) + np.arange(len(recruits)), **{"label.plot": ""})
        if "head_counted" not in transitions:  # an older file counts plants only where it counts recruits
            transitions = transitions.assign(head_counted=transitions["offspring_counted"], missed=False)
            head_counts = pd.DataFrame({"year": years["year"], "plants": years["plants_next"], "variance": 0})
        return cls(transitions, recruits, years, covariates, meanings, scalings, head_counts)
