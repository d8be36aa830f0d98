"""One model of the database as a life cycle of format 2, with exactly the kernel that is written."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochipm.errors import InputError
from stochipm.expressions.tree import Call, Name, Node, Number, walk
from stochipm.expressions.typeset import plain_text
from stochipm.model.distributions import FAMILIES
from stochipm.model.faults import ROUNDING
from stochipm.model.ranges import MOST_CELLS, Range
from stochipm.padrino.formulas import NEXT, WIDTH, FormulaReader
from stochipm.padrino.kernel_terms import KernelTerm, is_density, is_density_of_next_size, split_into_terms
from stochipm.padrino.parameter_sets import ParameterSet, at_levels
from stochipm.padrino.r_notation import equation, family_equation, split_formula
from stochipm.padrino.tables import PadrinoEntry, Row, number_in

EVICTIONS = {"": "ignored", "stretched_domain": "ignored", "truncated_distributions": "corrected"}
EVICTIONS["discrete_extrema"] = "ends"
DEPENDS_ON_MESH = "so the published kernel depends on the mesh."
UNSUPPORTED = {"has_age": "age classes", "has_time_lag": "a time lag", "is_periodic": "seasons"}


@dataclass(frozen=True)
class Translation:
    content: dict[str, Any]  # the keys of the model file
    faults: list[str]  # the database's mistakes, which the file keeps
    remarks: list[str]


@dataclass(frozen=True)
class PendingTransition:
    """One term of a kernel, on its way to being a transition of the model file."""

    name: str
    source: str
    target: str
    births: bool
    term: KernelTerm
    eviction: str | None = None


def translate(parameter_set: ParameterSet) -> Translation:
    """Raises InputError for a model that cannot be imported."""
    if parameter_set.error:
        raise InputError(parameter_set.error)
    return _Translator(parameter_set).translation()


class _Translator:
    def __init__(self, parameter_set: ParameterSet) -> None:
        self._parameter_set, self._entry = parameter_set, parameter_set.entry
        self._faults, self._remarks = list[str](), list[str]()
        _refuse_unsupported(self._entry)
        self._eviction = _eviction(self._entry)
        self._cell_counts = _cell_counts(self._entry)
        self._size_state = next(name for name, cells in self._cell_counts.items() if cells > 1)
        extent = _size_range(self._entry, self._size_state)
        mesh, has_one_state = self._cell_counts[self._size_state], len(self._cell_counts) == 1
        self._reader = FormulaReader(parameter_set, self._size_state, extent, mesh, has_one_state)

    def translation(self) -> Translation:
        entry, reader, parameter_set = self._entry, self._reader, self._parameter_set
        parts = [part for row in entry.rows["IpmKernels"] for part in self._parts_of_kernel(row)]
        parts = self._with_share_in_range(parts)
        transitions: dict[str, dict[str, str]] = {}
        for part in parts:
            count = sum(re.fullmatch(rf"{part.name}(-\d+)?", name) is not None for name in transitions)
            transitions[f"{part.name}-{count + 1}" if count else part.name] = self._transition(part)
        used = reader.used_by(*(node for part in parts for node in (part.term.rate, part.term.shape) if node))
        environment = reader.random.environment(used)
        if "" not in parameter_set.years:
            environment["year_types"] = list(parameter_set.years)
        size = {"size": reader.extent.model_dump() | {"name": self._size_state}}
        content = {
            "format": 2,
            "name": " ".join(filter(None, (f"{entry.species},", entry.ipm_id, parameter_set.name))),
            "citation": entry.citation,
            "mesh": reader.mesh,
            "eviction": self._eviction,
            "stages": {_label(name): size if name == self._size_state else {} for name in self._cell_counts},
            "parameters": {name: value for name, value in reader.parameters.items() if name in used},
            "rates": {name: _text(node) for name, node in reader.rates.items() if name in used},
            "transitions": transitions,
            "environment": environment,
        }
        self._add_remarks(parts, used)
        content = {key: value for key, value in content.items() if value != {}}
        return Translation(content, list(dict.fromkeys(self._faults)), list(dict.fromkeys(self._remarks)))

    def _parts_of_kernel(self, row: Row) -> list[PendingTransition]:
        (name, text), source, target = split_formula(row["formula"]), row["domain_start"], row["domain_end"]
        for end, state in (("starts", source), ("ends", target)):
            if state not in self._cell_counts:
                raise InputError(f"the kernel {name} {end} in '{state}', a state that StateVectors does not declare.")
        kernel = self._reader.read(f"kernel {name}", text)
        births = _is_birth(name, source == self._size_state, self._reader, kernel)
        terms = split_into_terms(kernel, self._reader)
        parts = [PendingTransition(_label(name), source, target, births, term) for term in terms]
        return [self._with_distribution(self._without_width(part)) for part in parts]

    def _without_width(self, part: PendingTransition) -> PendingTransition:
        """The engine multiplies each density by the cell width. Any other use of the width stays, as a number."""
        term = part.term
        if part.target == self._size_state and len(self._cell_counts) > 1:
            if WIDTH not in term.factors:
                if WIDTH.name not in self._reader.used_by(term.rate, term.shape or term.rate):
                    self._faults.append(f"{part.name} lacks the cell width, {DEPENDS_ON_MESH}")
                return replace(part, term=term.with_rate("rate / cell_width"))
            factors = list(term.factors)
            factors.remove(WIDTH)
            term = replace(term, factors=tuple(factors))
        if WIDTH.name in self._reader.used_by(term.rate):
            self._faults.append(f"{part.name} has a stray cell width, {DEPENDS_ON_MESH}")
        return replace(part, term=term)

    def _with_distribution(self, part: PendingTransition) -> PendingTransition:
        """Give a transition into the stage with sizes a distribution of next size, and its correction for eviction."""
        term, reader = part.term, self._reader
        shape = term.shape
        if part.target != self._size_state:
            if shape:
                raise InputError(f"the kernel {part.name} uses next size, but '{part.target}' has none.")
            return part
        if shape is None:  # every cell gets the whole rate
            self._faults.append(f"{part.name} has no distribution of next size, so it delivers to every size alike.")
            lower, upper = map(Number, reader.extent.limits)
            length = Number(float(f"{upper.value - lower.value:.15g}"))
            return replace(part, term=KernelTerm((*term.factors, length), Call("uniform", (NEXT, lower, upper))))
        if isinstance(shape, Call) and shape.function == "normal" and is_density_of_next_size(shape):
            return replace(part, term=self._with_zero_sd_as_in_r(part, shape))
        named = reader.rates.get(shape.name, shape) if isinstance(shape, Name) else shape
        if self._eviction == "ignored" or is_density(named):
            return part
        inside = [shape, *(reader.rates[name] for name in reader.used_by(shape) if name in reader.rates)]
        if any(is_density(node) for tree in inside for node in walk(tree)):
            raise InputError(f"the kernel {part.name} corrects for eviction inside a formula, which format 2 cannot.")
        return replace(part, eviction="ignored")

    def _with_zero_sd_as_in_r(self, part: PendingTransition, normal: Call) -> KernelTerm:
        """In R, a normal density with an sd of 0 is 0."""
        _, mean, sd = normal.arguments
        if not self._reader.is_fixed_by_size(sd) or not (self._reader.values(sd) == 0).any():
            return part.term
        if not self._reader.is_fixed_by_size(part.term.rate) or self._reader.values(part.term.rate).any():
            self._faults.append(f"The sd of next size in {part.name} is 0, and there it delivers no one.")
        any_sd = equation("ifelse(sd == 0, wide, sd)", sd=sd, wide=Number(self._reader.extent.width(1)))
        term = part.term.with_rate("ifelse(sd == 0, 0, rate)", sd=sd)
        return replace(term, shape=Call("normal", (NEXT, mean, any_sd)))

    def _with_share_in_range(self, parts: list[PendingTransition]) -> list[PendingTransition]:
        """Move the share of growth that stays in the size range into its rate, where the rates sum above 1.

        A model may let growth lose those who leave the range, and give them to another stage. Its survival is then
        at most 1, though its rates seem not to be. The kernel stays the same.
        """
        reader = self._reader
        moves = [part for part in parts if part.source == self._size_state and not part.births]
        rates = [part.term.rate for part in moves]
        if self._eviction != "ignored" or len(rates) < 2 or not all(map(reader.is_fixed_by_size, rates)):
            return parts
        if not np.any(sum(map(reader.values, rates)) > 1 + ROUNDING):
            return parts
        changed = []
        for part in parts:
            shape = part.term.shape
            if part in moves and isinstance(shape, Call) and is_density_of_next_size(shape):
                below = FAMILIES[shape.function].below
                lower, upper = (family_equation(shape, below, Number(end)) for end in reader.extent.limits)
                inside = Name(f"{part.name}.in_range")
                reader.rates[inside.name] = equation("max(upper - lower, 1e-12)", lower=lower, upper=upper)
                part = replace(part, term=KernelTerm((*part.term.factors, inside), Call("/", (shape, inside))))
            changed.append(part)
        return changed

    def _transition(self, part: PendingTransition) -> dict[str, str]:
        keys = {"from": _label(part.source), "to": _label(part.target)}
        keys["births" if part.births else "rate"] = _text(part.term.rate)
        shape = part.term.shape
        if isinstance(shape, Call) and is_density_of_next_size(shape):
            keys["size"] = f"{shape.function}({', '.join(map(_text, shape.arguments[1:]))})"
        elif shape:
            keys["size"] = f"density({_text(shape)})"
        if part.eviction:
            keys["eviction"] = part.eviction
        return keys

    def _add_remarks(self, parts: list[PendingTransition], used: set[str]) -> None:
        entry, reader = self._entry, self._reader
        if sums := [name for name in reader.sums if name in used]:
            names = " and ".join(sums)
            self._remarks.append(f"{names} was taken over the published mesh, and does not follow other parameters.")
        if entry.metadata("has_dd") == "TRUE":
            self._faults.append("It is marked as density dependent, but no rate depends on the population.")
        if entry.metadata("periodicity") not in ("", "1"):
            self._remarks.append(f"Results are by time step, and its periodicity is {entry.metadata('periodicity')}.")
        indexed = {name.strip() for row in entry.rows["ParSetIndices"] for name in row.get("kernel_id", "").split(";")}
        of_this_set = {at_levels(name, levels) for name in indexed for levels in self._parameter_set.years.values()}
        for name in (of_this_set - indexed).intersection(part.name for part in parts):
            self._faults.append(f"{name} seems meant for this set alone, but as written each set has every kernel.")


def _refuse_unsupported(entry: PadrinoEntry) -> None:
    if len(entry.rows["Metadata"]) != 1:
        raise InputError("Metadata should have one row for it.")
    for column, what in UNSUPPORTED.items():
        if entry.metadata(column) == "TRUE":
            raise InputError(f"it has {what}, which the importer does not read.")
    for row in entry.rows["IntegrationRules"]:
        if row["integration_rule"] != "midpoint":
            raise InputError(f"its integration rule is '{row['integration_rule']}', and ours is the midpoint rule.")


def _eviction(entry: PadrinoEntry) -> str:
    kind = "" if entry.metadata("eviction_used") == "FALSE" else entry.metadata("evict_type")
    only_in = entry.metadata("evict_kernels")
    if kind not in EVICTIONS or (kind and only_in):
        raise InputError(f"it corrects eviction by '{kind}' {only_in}, which the importer cannot.")
    return EVICTIONS[kind]


def _cell_counts(entry: PadrinoEntry) -> dict[str, int]:
    """The number of cells of each state. One cell makes it discrete, since StateVariables is sometimes wrong."""
    rows = entry.rows["StateVectors"]
    cells = {row["expression"].removeprefix("n_"): int(number_in(row, "n_bins", "n_bins")) for row in rows}
    if sum(count > 1 for count in cells.values()) != 1:
        raise InputError("the importer reads models that have one continuous state in StateVectors.")
    if max(cells.values()) > MOST_CELLS:
        raise InputError(f"its mesh has over {MOST_CELLS} points.")
    return cells


def _size_range(entry: PadrinoEntry, state: str) -> Range:
    rows = [row for row in entry.rows["ContinuousDomains"] if row["state_variable"] == state]
    if len(rows) != 1:
        raise InputError(f"ContinuousDomains has {len(rows)} ranges for '{state}', and should have one.")
    return Range.parse({end: number_in(rows[0], end, f"the {end} limit") for end in ("lower", "upper")}, state)


def _is_birth(name: str, from_a_size: bool, reader: FormulaReader, kernel: Node) -> bool:
    """Guess this, as the tables do not say. P, F and C are the usual names; others go by the topics of their rates."""
    if usual := re.fullmatch(r"([PFC])\d*(_.*)?", name):
        return usual[1] != "P"
    topics = {reader.topics.get(used, "").lower()[:4] for used in reader.used_by(kernel)}
    return from_a_size and bool(topics & {"fecu", "clon"})


def _label(name: str) -> str:
    return re.sub(r"\W", "_", name)


def _text(node: Node) -> str:
    return plain_text(_with_densities_spelt_out(node))


def _with_densities_spelt_out(node: Node) -> Node:
    """Write out the equation of each density inside a formula, where format 2 has no name for it."""
    if not isinstance(node, Call):
        return node
    node = Call(node.function, tuple(map(_with_densities_spelt_out, node.arguments)))
    return family_equation(node, f"exp({FAMILIES[node.function].log_density})") if is_density(node) else node
