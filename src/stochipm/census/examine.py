"""From a study's files to all that is known of its census."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from stochipm.census.account import Account, Problem, Tally
from stochipm.census.checks.alternative_readings import Guesses
from stochipm.census.checks.readings import Reading
from stochipm.census.checks.suspect_patterns import find_doubts
from stochipm.census.columns.blanks import blanks_for_no, refuse_columns_without_no, with_no
from stochipm.census.columns.read import read_rows
from stochipm.census.data import Census
from stochipm.census.fitted_rows import census_of
from stochipm.census.ledger.entries import Ledger, make_ledger
from stochipm.census.ledger.identity import identify
from stochipm.census.settings import CensusSettings
from stochipm.errors import ResultWarning
from stochipm.tables.findings import Remarks
from stochipm.tables.sheets import Sheet


@dataclass(frozen=True)
class Examined:
    ledger: Ledger
    census: Census
    account: Account
    remarks: Remarks
    other_readings: list[Reading]

    @property
    def warnings(self) -> list[ResultWarning]:
        """Those about rows, each with its file, and then those about the whole census."""
        files = self.remarks.files
        file = f"{files[0]}, " if len(files) == 1 else ""  # the lines of several files already name them
        return [*(ResultWarning(f"{file}{finding}") for finding in self.account.findings), *self.remarks.warnings]


def examine(study: CensusSettings, sheets: Sequence[Sheet] = ()) -> Examined:
    """`sheets` stand in for its file."""
    remarks = Remarks(study.files)
    rows = read_rows(study, remarks, sheets)
    refuse_columns_without_no(rows.table, study)
    filled = blanks_for_no(rows.table, study, remarks)
    ledger = make_ledger(identify(with_no(rows.table, filled), study, remarks), study, remarks)
    census, tallies = census_of(ledger, rows, study, remarks)
    doubts = find_doubts(ledger, rows.groupings, study, remarks)
    readings = []
    for other in Guesses(rows, filled, ledger, doubts, study).other_ways(remarks):
        other_census, _ = census_of(other.ledger, rows, other.study, Remarks(study.files))
        readings.append(Reading(other.guess, other_census, other.study.size_transform))
    account = replace(_account(census, tallies, study, remarks), levels=rows.levels)
    return Examined(ledger, census, account, remarks, readings)


def _account(census: Census, tallies: list[Tally], study: CensusSettings, remarks: Remarks) -> Account:
    problems = []
    for finding in remarks.findings:
        lines = [remarks.file_and_line(place)[1] for place in finding.places]
        problems.append(Problem(finding.problem, finding.action, lines, remarks.lines(finding.places)))
    return Account(
        layout=study.layout,
        transitions=len(census.transitions),
        recruits=int(census.recruits["counted"].sum()),
        years=sorted(census.transitions["year"].unique().tolist()),
        ledger=tallies,
        findings=problems,
        notes=remarks.notes,
        warnings=[str(warning) for warning in remarks.warnings],
    )
