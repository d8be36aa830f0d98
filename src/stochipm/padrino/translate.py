"""One model of the database as a life cycle of format 2, with exactly the kernel that is written."""

import re
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

from stochipm.errors import InputError
from stochipm.expressions.tree import Call, Name, Node, Number, walk
from stochipm.expressions.typeset import plain_text
from stochipm.model.distributions import FAMILIES
from stochipm.model.faults import ROUNDING
from stochipm.model.ranges import MOST_CELLS, Range
from stochipm.padrino.notation import equation, of_family, split
from stochipm.padrino.scope import NEXT, WIDTH, Scope
from stochipm.padrino.sets import Variant, at_levels
from stochipm.padrino.tables import Entry, Row, number_in
from stochipm.padrino.terms import Term, is_density, is_of_our_families, terms_of

EVICTIONS = {"": "ignored", "stretched_domain": "ignored", "truncated_distributions": "corrected"}
EVICTIONS["discrete_extrema"] = "ends"
UNSUPPORTED = {"has_age": "age classes", "has_time_lag": "a time lag", "is_periodic": "seasons"}


@dataclass(frozen=True)
class Translation:
    content: dict[str, Any]  # the keys of the model file
    faults: list[str]  # of the database, which the file keeps
    remarks: list[str]


@dataclass(frozen=True)
class Part:
    """A transition in the making."""

    name: str
    source: str
    target: str
    births: bool
    term: Term
    eviction: str | None = None


def translate(variant: Variant) -> Translation:
    return _Translator(variant).whole()


class _Translator:
    def __init__(self, variant: Variant) -> None:
        self._variant, self._entry = variant, variant.entry
        self._faults, self._messages = list[str](), list[str]()
        self._eviction = _eviction(self._entry)
        self._cells = _cells(self._entry)
        self._state = next(name for name, cells in self._cells.items() if cells > 1)
        extent = _extent(self._entry, self._state)
        self._scope = Scope(variant, self._state, extent, self._cells[self._state], len(self._cells) == 1)

    def whole(self) -> Translation:
        entry, scope, variant = self._entry, self._scope, self._variant
        parts = self._counting_the_lost([part for row in entry.rows["IpmKernels"] for part in self._parts(row)])
        transitions: dict[str, dict[str, str]] = {}
        for part in parts:
            count = sum(re.fullmatch(rf"{part.name}(-\d+)?", name) is not None for name in transitions)
            transitions[f"{part.name}-{count + 1}" if count else part.name] = self._transition(part)
        used = scope.used_by(*(node for part in parts for node in (part.term.rate, part.term.shape) if node))
        environment = scope.draws.environment(used)
        if "" not in variant.years:
            environment["year_types"] = list(variant.years)
        size = {"size": scope.extent.model_dump() | {"name": self._state}}
        content = {
            "format": 2,
            "name": " ".join(filter(None, (f"{entry.species},", entry.ipm_id, variant.parameter_set))),
            "citation": entry.citation,
            "mesh": scope.mesh,
            "eviction": self._eviction,
            "stages": {_label(name): size if name == self._state else {} for name in self._cells},
            "parameters": {name: value for name, value in scope.parameters.items() if name in used},
            "rates": {name: _text(node) for name, node in scope.rates.items() if name in used},
            "transitions": transitions,
            "environment": environment,
        }
        self._remark_on_the_whole(parts, used)
        content = {key: value for key, value in content.items() if value != {}}
        return Translation(content, list(dict.fromkeys(self._faults)), list(dict.fromkeys(self._messages)))

    def _parts(self, row: Row) -> list[Part]:
        (name, text), source, target = split(row["formula"]), row["domain_start"], row["domain_end"]
        for end, state in (("starts", source), ("ends", target)):
            if state not in self._cells:
                raise InputError(f"the kernel {name} {end} in '{state}', a state that StateVectors does not declare.")
        kernel = self._scope.read(f"kernel {name}", text)
        births = _is_birth(name, source == self._state, self._scope, kernel)
        parts = [Part(_label(name), source, target, births, term) for term in terms_of(kernel, self._scope)]
        return [self._with_distribution(self._without_width(part)) for part in parts]

    def _without_width(self, part: Part) -> Part:
        """The engine multiplies each density by the cell width. Any other use of the width stays, as a number."""
        term = part.term
        if part.target == self._state and len(self._cells) > 1:
            factors = list(term.factors)
            if WIDTH in factors:
                factors.remove(WIDTH)
                term = replace(term, factors=tuple(factors))
            elif WIDTH.name in self._scope.used_by(term.rate, term.shape or term.rate):
                return replace(part, term=term.with_rate("rate / cell_width"))
            else:
                self._faults.append(f"{part.name} lacks the cell width, so the published kernel depends on the mesh.")
                return replace(part, term=term.with_rate("rate / cell_width"))
        if WIDTH.name in self._scope.used_by(term.rate):
            self._faults.append(f"{part.name} has a stray cell width, so the published kernel depends on the mesh.")
        return replace(part, term=term)

    def _with_distribution(self, part: Part) -> Part:
        term, scope = part.term, self._scope
        shape = term.shape
        if part.target != self._state:
            if shape:
                raise InputError(f"the kernel {part.name} uses next size, but '{part.target}' has none.")
            return part
        if shape is None:  # every cell gets the whole rate
            self._faults.append(f"{part.name} has no distribution of next size, so it delivers to every size alike.")
            lower, upper = map(Number, scope.extent.limits)
            length = Number(float(f"{upper.value - lower.value:.15g}"))
            return replace(part, term=Term((*term.factors, length), Call("uniform", (NEXT, lower, upper))))
        if isinstance(shape, Call) and shape.function == "normal" and is_of_our_families(shape):
            return replace(part, term=self._despite_no_spread(part, shape))
        named = scope.rates.get(shape.name, shape) if isinstance(shape, Name) else shape
        if self._eviction == "ignored" or is_density(named):
            return part
        inside = [shape, *(scope.rates[name] for name in scope.used_by(shape) if name in scope.rates)]
        if any(is_density(node) for tree in inside for node in walk(tree)):
            raise InputError(f"the kernel {part.name} corrects for eviction inside a formula, which format 2 cannot.")
        return replace(part, eviction="ignored")

    def _despite_no_spread(self, part: Part, normal: Call) -> Term:
        """In R, a normal density with an sd of 0 is 0."""
        _, mean, sd = normal.arguments
        if not self._scope.is_known(sd) or not (self._scope.values(sd) == 0).any():
            return part.term
        if not self._scope.is_known(part.term.rate) or self._scope.values(part.term.rate).any():
            self._faults.append(f"The sd of next size in {part.name} is 0, and there it delivers no one.")
        any_sd = equation("ifelse(sd == 0, wide, sd)", sd=sd, wide=Number(self._scope.extent.width(1)))
        term = part.term.with_rate("ifelse(sd == 0, 0, rate)", sd=sd)
        return replace(term, shape=Call("normal", (NEXT, mean, any_sd)))

    def _counting_the_lost(self, parts: list[Part]) -> list[Part]:
        """A model may let growth lose those who leave the range, and give them to another stage. Its rates then sum
        above 1, though its survival does not. The same kernel, with the share that stays in the rate, shows that."""
        scope = self._scope
        moves = [part for part in parts if part.source == self._state and not part.births]
        if self._eviction != "ignored" or len(moves) < 2 or not all(scope.is_known(part.term.rate) for part in moves):
            return parts
        if not (reduce(add, (scope.values(part.term.rate) for part in moves)) > 1 + ROUNDING).any():
            return parts
        changed = []
        for part in parts:
            shape = part.term.shape
            if part in moves and isinstance(shape, Call) and is_of_our_families(shape):
                below = [of_family(shape, FAMILIES[shape.function].below, Number(end)) for end in scope.extent.limits]
                inside = Name(f"{part.name}.in_range")
                scope.rates[inside.name] = equation("max(upper - lower, 1e-12)", lower=below[0], upper=below[1])
                part = replace(part, term=Term((*part.term.factors, inside), Call("/", (shape, inside))))
            changed.append(part)
        return changed

    def _transition(self, part: Part) -> dict[str, str]:
        keys = {"from": _label(part.source), "to": _label(part.target)}
        keys["births" if part.births else "rate"] = _text(part.term.rate)
        shape = part.term.shape
        if isinstance(shape, Call) and is_of_our_families(shape):
            keys["size"] = f"{shape.function}({', '.join(map(_text, shape.arguments[1:]))})"
        elif shape:
            keys["size"] = f"density({_text(shape)})"
        if part.eviction:
            keys["eviction"] = part.eviction
        return keys

    def _remark_on_the_whole(self, parts: list[Part], used: set[str]) -> None:
        entry, scope = self._entry, self._scope
        if sums := [name for name in scope.sums if name in used]:
            self._messages.append(
                f"{' and '.join(sums)} was taken over the published mesh, and does not follow other parameters."
            )
        if entry.about("has_dd") == "TRUE":
            self._faults.append("It is marked as density dependent, but no rate depends on the population.")
        if entry.about("periodicity") not in ("", "1"):
            self._messages.append(f"Results are by time step, and its periodicity is {entry.about('periodicity')}.")
        listed = [name.strip() for row in entry.rows["ParSetIndices"] for name in row.get("kernel_id", "").split(";")]
        own = {at_levels(name, levels) for name in listed for levels in self._variant.years.values()} - set(listed)
        for name in own.intersection(part.name for part in parts):
            self._faults.append(f"{name} seems meant for this set alone, but as written each set has every kernel.")


def _eviction(entry: Entry) -> str:
    """It also refuses the kinds of model that the importer does not read."""
    if len(entry.rows["Metadata"]) > 1 or not entry.rows["Metadata"][0]:
        raise InputError("Metadata should have one row for it.")
    for column, what in UNSUPPORTED.items():
        if entry.about(column) == "TRUE":
            raise InputError(f"it has {what}, which the importer does not read.")
    for row in entry.rows["IntegrationRules"]:
        if row["integration_rule"] != "midpoint":
            raise InputError(f"its integration rule is '{row['integration_rule']}', and ours is the midpoint rule.")
    kind = "" if entry.about("eviction_used") == "FALSE" else entry.about("evict_type")
    if kind not in EVICTIONS or (kind and entry.about("evict_kernels")):
        raise InputError(f"it corrects eviction by '{kind}' {entry.about('evict_kernels')}, which the importer cannot.")
    return EVICTIONS[kind]


def _cells(entry: Entry) -> dict[str, int]:
    """By state. StateVariables is sometimes wrong, so a state is discrete if it has one cell."""
    rows = entry.rows["StateVectors"]
    cells = {row["expression"].removeprefix("n_"): int(number_in(row, "n_bins", "n_bins")) for row in rows}
    if sum(count > 1 for count in cells.values()) != 1:
        raise InputError("the importer reads models that have one continuous state in StateVectors.")
    if max(cells.values()) > MOST_CELLS:
        raise InputError(f"its mesh has over {MOST_CELLS} points.")
    return cells


def _extent(entry: Entry, state: str) -> Range:
    rows = [row for row in entry.rows["ContinuousDomains"] if row["state_variable"] == state]
    if len(rows) != 1:
        raise InputError(f"ContinuousDomains has {len(rows)} ranges for '{state}', and should have one.")
    return Range.parse({end: number_in(rows[0], end, f"the {end} limit") for end in ("lower", "upper")}, state)


def _is_birth(name: str, from_a_size: bool, scope: Scope, kernel: Node) -> bool:
    """The tables do not say. P, F and C are the usual names; other kernels go by the topics of what they use."""
    if usual := re.fullmatch(r"([PFC])\d*(_.*)?", name):
        return usual[1] != "P"
    topics = {scope.topics.get(used, "").lower()[:4] for used in scope.used_by(kernel)}
    return from_a_size and bool(topics & {"fecu", "clon"})


def _label(name: str) -> str:
    return re.sub(r"\W", "_", name)


def _text(node: Node) -> str:
    return plain_text(_spelt_out(node))


def _spelt_out(node: Node) -> Node:
    """A density inside a formula has no name in format 2."""
    if not isinstance(node, Call):
        return node
    node = Call(node.function, tuple(map(_spelt_out, node.arguments)))
    return of_family(node, f"exp({FAMILIES[node.function].log_density})") if is_density(node) else node
