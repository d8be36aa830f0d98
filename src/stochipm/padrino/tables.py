"""A user's copy of the database: tab-separated tables, all keyed by `ipm_id`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from stochipm.errors import InputError
from stochipm.tables.formats import sheets_in
from stochipm.tables.read import read_records

Row = Mapping[str, str]  # an unknown cell is empty

SOURCES = ".sources"  # among the imported models: the checksums of the tables that they came from
COLUMNS = {  # those that must be there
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
WITHIN = (".", "tables", "clean", "padrino-database/clean")  # where a copy may keep them


@dataclass(frozen=True)
class Entry:
    """One model's rows of each table."""

    ipm_id: str
    rows: Mapping[str, list[Row]]

    def about(self, column: str) -> str:
        return " ".join(self.rows["Metadata"][0].get(column, "").split())

    @property
    def species(self) -> str:
        return self.about("species_accepted").replace("_", " ") or "Unnamed"

    @property
    def paper(self) -> str:
        short = " ".join(filter(None, map(self.about, ("authors", "pub_year", "journal"))))
        paper, doi = self.about("apa_citation") or short, self.about("doi")
        if not doi or doi in paper:
            return paper
        return f"{paper} doi:{doi}" if doi.startswith("10.") else f"{paper} {doi}"

    @property
    def citation(self) -> str:
        return f"{self.paper} [PADRINO, {self.ipm_id}]".lstrip()


def table_files(folder: str | Path) -> dict[str, Path]:
    top = Path(folder).expanduser()
    found = next((top / inner for inner in WITHIN if (top / inner / "IpmKernels.txt").is_file()), top)
    files = {name: found / f"{name}.txt" for name in COLUMNS}
    for path in files.values():
        if not path.is_file():
            raise InputError(f"config: padrino: there is no file '{path}'. Give the folder of PADRINO's tables.")
    return files


def read_database(folder: str | Path) -> dict[str, Entry]:
    files = table_files(folder)
    tables = {name: _read(path, COLUMNS[name]) for name, path in files.items()}
    entries: dict[str, Entry] = {}
    for name, rows in tables.items():
        for row in rows:
            if row["ipm_id"] not in entries:
                entries[row["ipm_id"]] = Entry(row["ipm_id"], {table: [] for table in tables})
            entries[row["ipm_id"]].rows[name].append(row)
    if not tables["Metadata"]:
        raise InputError(f"{files['Metadata']}: lists no model. Give a whole copy of the tables.")
    for entry in entries.values():
        if not entry.rows["Metadata"]:  # it is still listed, with its reason
            entry.rows["Metadata"].append({})
    return dict(sorted(entries.items()))


def _read(path: Path, needed: tuple[str, ...]) -> list[Row]:
    rows = read_records(path, sheets_in(path, None), ["ipm_id", *needed])
    return [{header: "" if text in UNKNOWN else text for header, text in row.items()} for row in rows]


def number_in(row: Row, column: str, what: str) -> float:
    try:
        value = float(row[column])
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} is '{row[column] or 'NA'}', which is not a number.")
    return value
