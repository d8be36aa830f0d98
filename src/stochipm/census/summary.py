"""What a report says of how its census was read, as the stage file checks.json holds it."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

from stochipm.census.census import Census
from stochipm.tables.messages import Messages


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
    def of(cls, census: Census, layout: str, counts: list[RowCount], levels: list[str], messages: Messages) -> Self:
        problems = []
        for finding in messages.findings:
            lines = [messages.file_and_line(place)[1] for place in finding.places]
            problems.append(RowProblem(finding.problem, finding.action, lines, messages.lines(finding.places)))
        recruits, years = int(census.recruits["counted"].sum()), sorted(census.transitions["year"].unique().tolist())
        warnings = [str(warning) for warning in messages.warnings]
        return cls(layout, len(census.transitions), recruits, years, counts, problems, messages.notes, warnings, levels)

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        stored = {key.name: content[key.name] for key in fields(cls) if key.name in content}
        stored["ledger"] = [RowCount(**count) for count in content["ledger"]]
        stored["findings"] = [RowProblem(**problem) for problem in content["findings"]]
        return cls(**stored)
