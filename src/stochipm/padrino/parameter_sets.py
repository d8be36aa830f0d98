"""Parameter sets: each is a model of its own, unless the user says that they are years."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product

from stochipm.errors import InputError, suggest
from stochipm.padrino.r_notation import MOST_VALUES, read_values
from stochipm.padrino.tables import PadrinoEntry

Levels = Mapping[str, str]  # the level of each index, such as {"yr": "2001"}
FILE_NAME = re.compile(r"\w[\w.-]{0,150}")


@dataclass(frozen=True)
class ParameterSet:
    """One of a model's parameter sets, which becomes one model file."""

    entry: PadrinoEntry
    name: str  # its levels, joined by underscores
    years: Mapping[str, Levels]  # by year type. If the sets are not years, there is one, and its name is empty
    error: str | None = None  # why it cannot be imported, if that is known before it is translated

    @property
    def stem(self) -> str:
        """The name of its model file, without the suffix."""
        stem = "_".join(filter(None, (self.entry.ipm_id, self.name)))
        return stem if FILE_NAME.fullmatch(stem) else re.sub(r"[^\w-]", "-", stem)[:150] or "-"

    @property
    def published(self) -> float | None:
        """The paper's λ, if the database has it. There is none for sets that are joined as years."""
        if "" not in self.years:
            return None
        wanted = "_".join(filter(None, ("lambda", self.name)))
        for row in self.entry.rows["TestTargets"]:
            if row["target_name"] == wanted and re.fullmatch(r"\d*\.?\d+", row["target_value"]):
                return float(row["target_value"])
        return None


def at_levels(name: str, levels: Levels) -> str:
    """Put the levels in place of the indices in a name, so that s_yr becomes s_2001."""
    return "_".join(levels.get(piece, piece) for piece in name.split("_"))


def indices_of(entry: PadrinoEntry) -> list[str]:
    return [row["vr_expr_name"] for row in entry.rows["ParSetIndices"]]


def year_indices(entries: Mapping[str, PadrinoEntry], padrino_years: Collection[str]) -> dict[str, list[str]]:
    """The indices of each model that are years, from the config's list of `id` and `id.index`."""
    found: dict[str, list[str]] = {}
    with_sets = [name for name, entry in entries.items() if indices_of(entry)]
    for item in padrino_years:
        name, _, index = item.partition(".")
        if name not in with_sets:
            raise InputError(f"config: padrino_years: no model '{name}' has parameter sets. {suggest(name, with_sets)}")
        own = indices_of(entries[name])
        if index and index not in own:
            raise InputError(f"config: padrino_years: {name} has no index '{index}'. {suggest(index, own)}")
        found.setdefault(name, []).extend([index] if index else own)
    return found


def parameter_sets_of(entry: PadrinoEntry, are_years: Collection[str] = ()) -> list[ParameterSet]:
    """A set for each combination of levels. Those that differ only in the indices `are_years` share one."""
    rows = entry.rows["ParSetIndices"]
    ranges = {row["vr_expr_name"]: read_values(row["range"]) for row in rows}
    if math.prod(map(len, ranges.values())) > MOST_VALUES:
        raise InputError(f"it has over {MOST_VALUES} parameter sets.")
    dropped = {name for row in rows for name in re.findall(r"[\w.-]+", row["drop_levels"].removeprefix("c("))}
    sets: dict[str, dict[str, Levels]] = {}
    for combination in product(*ranges.values()):
        if "_".join(combination) not in dropped:
            levels = dict(zip(ranges, combination, strict=True))
            year = "_".join(level for index, level in levels.items() if index in are_years)
            rest = "_".join(level for index, level in levels.items() if index not in are_years)
            sets.setdefault(rest, {})[year] = levels
    if not sets:
        raise InputError("drop_levels leaves it no parameter set.")
    return [ParameterSet(entry, name, years) for name, years in sets.items()]
