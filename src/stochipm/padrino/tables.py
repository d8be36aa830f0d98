"""A user's copy of the database: tab-separated tables, all keyed by `ipm_id`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from stochipm.errors import InputError
from stochipm.tables.formats import sheets_in
from stochipm.tables.read import read_records

Row = Mapping[str, str]  # an unknown cell is empty

SOURCES = ".sources"  # a file beside the imported models, with the checksums of the tables that they came from
COLUMNS = {  # the columns that each table must have
    "Metadata": ("species_accepted", "evict_type"),
    "StateVectors": ("expression", "n_bins"),
    "ContinuousDomains": ("state_variable", "lower", "upper"),
    "IpmKernels": ("formula", "domain_start", "domain_end"),
    "VitalRateExpr": ("formula", "demographic_parameter"),
    "ParameterValues": ("parameter_name", "parameter_value", "demographic_parameter"),
    "ParSetIndices": ("vr_expr_name", "range", "drop_levels"),
    "EnvironmentalVariables": ("vr_expr_name", "env_range", "env_function"),
    "IntegrationRules": ("integration_rule",),
    "TestTargets": ("target_name", "target_value"),
}
UNKNOWN = ("NA", "NULL")
SUBFOLDERS = (".", "tables", "clean", "padrino-database/clean")  # where a copy may keep its tables


@dataclass(frozen=True)
class PadrinoEntry:
    """One model's rows of each table."""

    ipm_id: str
    rows: Mapping[str, list[Row]]

    def metadata(self, column: str) -> str:
        """The model's cell in a column of Metadata, which is empty if the column or the row is missing."""
        rows = self.rows["Metadata"]
        return " ".join(rows[0].get(column, "").split()) if rows else ""

    @property
    def species(self) -> str:
        return self.metadata("species_accepted").replace("_", " ") or "Unnamed"

    @property
    def paper(self) -> str:
        short = " ".join(filter(None, map(self.metadata, ("authors", "pub_year", "journal"))))
        paper, doi = self.metadata("apa_citation") or short, self.metadata("doi")
        if not doi or doi in paper:
            return paper
        return f"{paper} doi:{doi}" if doi.startswith("10.") else f"{paper} {doi}"

    @property
    def citation(self) -> str:
        return f"{self.paper} [PADRINO, {self.ipm_id}]".lstrip()


def table_files(folder: str | Path) -> dict[str, Path]:
    """Find the file of each table, in the folder or in one of its usual subfolders."""
    top = Path(folder).expanduser()
    found = next((top / inner for inner in SUBFOLDERS if (top / inner / "IpmKernels.txt").is_file()), top)
    files = {name: found / f"{name}.txt" for name in COLUMNS}
    for path in files.values():
        if not path.is_file():
            raise InputError(f"config: padrino: there is no file '{path}'. Give the folder of PADRINO's tables.")
    return files


def read_database(folder: str | Path) -> dict[str, PadrinoEntry]:
    """Read the tables, and gather their rows by model, in the order of `ipm_id`."""
    files, entries = table_files(folder), dict[str, PadrinoEntry]()
    for table, path in files.items():
        for record in read_records(path, sheets_in(path, None), ["ipm_id", *COLUMNS[table]]):
            row = {header: "" if text in UNKNOWN else text for header, text in record.items()}
            if row["ipm_id"] not in entries:
                entries[row["ipm_id"]] = PadrinoEntry(row["ipm_id"], {name: [] for name in files})
            entries[row["ipm_id"]].rows[table].append(row)
    if not any(entry.rows["Metadata"] for entry in entries.values()):
        raise InputError(f"{files['Metadata']}: lists no model. Give a whole copy of the tables.")
    return dict(sorted(entries.items()))


def number_in(row: Row, column: str, what: str) -> float:
    try:
        value = float(row[column])
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} is '{row[column] or 'NA'}', which is not a number.")
    return value
