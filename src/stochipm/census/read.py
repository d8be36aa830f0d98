"""From a study's files to all that is known of its census."""

from collections.abc import Sequence
from dataclasses import dataclass

from stochipm.census.census import Census
from stochipm.census.checks.alternative_readings import AlternativeReader
from stochipm.census.checks.readings import AlternativeReading
from stochipm.census.checks.suspect_patterns import find_suspect_patterns
from stochipm.census.columns.blanks import blanks_for_no, refuse_columns_without_no, with_no
from stochipm.census.columns.read import read_rows
from stochipm.census.fitted_rows import census_of
from stochipm.census.ledger.entries import Ledger, make_ledger
from stochipm.census.ledger.identity import identify
from stochipm.census.settings import CensusSettings
from stochipm.census.summary import CensusSummary
from stochipm.errors import ResultWarning
from stochipm.tables.messages import Messages
from stochipm.tables.sheets import Sheet


@dataclass(frozen=True)
class CheckedCensus:
    ledger: Ledger
    census: Census
    summary: CensusSummary
    messages: Messages
    other_readings: list[AlternativeReading]

    @property
    def warnings(self) -> list[ResultWarning]:
        """The warnings about rows, each with its file, and then those about the whole census."""
        files = self.messages.files
        file = f"{files[0]}, " if len(files) == 1 else ""  # the lines of several files already name them
        return [*(ResultWarning(f"{file}{finding}") for finding in self.summary.findings), *self.messages.warnings]


def read_census(study: CensusSettings, sheets: Sequence[Sheet] = ()) -> CheckedCensus:
    """Read a study's census, make its ledger and check it. `sheets`, if given, stand in for its file."""
    messages = Messages(study.files)
    rows = read_rows(study, messages, sheets)
    refuse_columns_without_no(rows.table, study)
    filled = blanks_for_no(rows.table, study, messages)
    ledger = make_ledger(identify(with_no(rows.table, filled), study, messages), study, messages)
    census, row_counts = census_of(ledger, rows, study, messages)
    patterns = find_suspect_patterns(ledger, rows.groupings, study, messages)
    readings = list(AlternativeReader(rows, filled, ledger, patterns, study).readings(messages))
    summary = CensusSummary.of(census, study.layout, row_counts, rows.levels, messages)
    return CheckedCensus(ledger, census, summary, messages, readings)
