"""The account of a census that its report gives, as the stage file checks.json holds it."""

from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True)
class Tally:
    """How many rows a rate used, or left out for one reason."""

    rate: str
    outcome: str
    rows: int
    where: str


@dataclass(frozen=True)
class Problem:
    problem: str
    action: str
    lines: list[int]
    where: str = ""

    def __str__(self) -> str:
        return f"{self.where}: {self.problem}; {self.action}."


@dataclass(frozen=True)
class Account:
    layout: str
    transitions: int
    recruits: int
    years: list[int]
    ledger: list[Tally]
    findings: list[Problem]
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
            ledger=[Tally(**tally) for tally in content["ledger"]],
            findings=[Problem(**problem) for problem in content["findings"]],
            notes=content["notes"],
            warnings=content.get("warnings", []),
            levels=content.get("levels", []),
        )
