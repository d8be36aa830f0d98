"""The account of a census that its report gives, as the stage file checks.json holds it."""

from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True)
class RowCount:
    """How many rows a rate used, or left out for one reason."""

    rate: str
    outcome: str
    rows: int
    where: str


@dataclass(frozen=True)
class RowProblem:
    problem: str
    action: str
    lines: list[int]
    where: str = ""

    def __str__(self) -> str:
        return f"{self.where}: {self.problem}; {self.action}."


@dataclass(frozen=True)
class CensusSummary:
    layout: str
    transitions: int
    recruits: int
    years: list[int]
    ledger: list[RowCount]
    findings: list[RowProblem]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    levels: list[str] = field(default_factory=list)  # of the column `by`

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        return cls(
            layout=content["layout"],
            transitions=content["transitions"],
            recruits=content["recruits"],
            years=content["years"],
            ledger=[RowCount(**count) for count in content["ledger"]],
            findings=[RowProblem(**problem) for problem in content["findings"]],
            notes=content["notes"],
            warnings=content.get("warnings", []),
            levels=content.get("levels", []),
        )
