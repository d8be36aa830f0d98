"""A census as transitions and recruits, with what was noticed on the way."""

from dataclasses import dataclass, field

import pandas as pd

from stochipm.montecarlo import Array


@dataclass(frozen=True)
class Finding:
    problem: str
    action: str
    lines: list[int]


@dataclass
class Records:
    """Sizes are as measured, recruits are age 1, and NaN is unknown."""

    transitions: pd.DataFrame = field(default_factory=pd.DataFrame)  # line, one_step, and the roles
    recruits: pd.DataFrame = field(default_factory=pd.DataFrame)  # line, size, and the year they followed
    recruit_years: list[int] = field(default_factory=list)  # the years after which recruits were looked for
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def find(self, rows: pd.DataFrame, where: "pd.Series[bool] | Array", problem: str, action: str) -> None:
        if where.any():
            self.findings.append(Finding(problem, action, sorted(set(rows["line"][where].tolist()))))
