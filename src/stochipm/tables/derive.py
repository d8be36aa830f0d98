"""The columns that are worked out from the others of a table."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from stochipm.errors import InputError, suggest
from stochipm.expressions.functions import COMPARISONS, apply
from stochipm.expressions.parse import parse
from stochipm.expressions.tree import Call, Name, Node, Number, Text, mistake, names_in, walk
from stochipm.files import CODES
from stochipm.montecarlo import Array
from stochipm.tables.cells import Cells
from stochipm.tables.sheets import YEAR
from stochipm.tables.spelling import NO_LABEL, label_of
from stochipm.tables.stack import in_year


class DerivedColumns:
    """A table's `derive`: an expression for each new column. In its own expression, a name is the file's column."""

    def __init__(self, expressions: Mapping[str, str]) -> None:
        self._expressions, uses = expressions, {}
        for name, text in expressions.items():
            try:
                uses[name] = names_in(parse(text))
            except InputError as error:
                raise InputError(f"derive.{name}: {error}") from None
        graph = {name: [part for part in parts if part in uses and part != name] for name, parts in uses.items()}
        try:
            # The names in each expression, with each derived column after those that it uses.
            self.uses = {name: uses[name] for name in TopologicalSorter(graph).static_order()}
        except CycleError as error:
            circle = " -> ".join(error.args[1])
            raise InputError(f"derive: these are made from one another: {circle}. Rename one.") from None
        self._sources: dict[str, list[str]] = {}
        for name, parts in self.uses.items():
            self._sources[name] = list(dict.fromkeys(source for part in parts for source in self.made_from(part)))

    def made_from(self, name: str) -> list[str]:
        """Return the columns of the file that a column is, or is derived from."""
        return self._sources.get(name, [name])

    def is_yearly(self, name: str) -> bool:
        """Whether a name stands for a column for each year, as it does if it or any of its sources holds {year}."""
        return any(YEAR in source for source in (name, *self.made_from(name)))

    def column_of(self, name: str, year: int | None) -> str:
        """Return the name of a column in one year."""
        return f"{name} ({year})" if YEAR not in name and self.is_yearly(name) else in_year(name, year)

    def add_to(self, cells: Cells, years: Sequence[int] = ()) -> None:
        """Work out every column. A yearly one is added for each of the `years` that has any of its sources."""
        for name in self.uses:
            parts = [part for part in self.uses[name] if part != YEAR]
            yearly = [part for part in parts if YEAR in part or (part != name and self.is_yearly(part))]
            absent: list[list[tuple[str, str]]] = []
            for year in years if self.is_yearly(name) else [None]:
                sources = {part: self.column_of(part, year) if part in yearly else part for part in parts}
                if yearly and not any(sources[part] in cells.columns for part in yearly):
                    continue
                for source in set(sources.values()) - set(cells.columns):
                    cells.add(source, np.full(len(cells.places), np.nan))
                evaluation = _Evaluation(cells, f"derive.{name}", self._expressions[name], sources, year)
                cells.add(self.column_of(name, year), evaluation.column())
                absent.append(evaluation.absent)
            _report_absent_labels(cells, name, absent)


def _report_absent_labels(cells: Cells, name: str, absent: list[list[tuple[str, str]]]) -> None:
    """Warn of a label that is in no year's column, as it may be a slip."""
    for label, column in absent[0] if absent else ():
        if all(label in dict(others) for others in absent):
            cells.messages.warn(
                f"derive.{name}: no row has the label '{label}'.", suggest(label, cells.known_labels(column)[:50])
            )


class _Evaluation:
    """An expression over the rows of one year. Numbers are floats, and anything else is an array of cells."""

    def __init__(self, cells: Cells, key: str, text: str, sources: dict[str, str], year: int | None) -> None:
        self._cells, self._key, self._text, self._sources, self._year = cells, key, text, sources, year
        self._tree = parse(text)
        self._literals = [node.value for node in walk(self._tree) if isinstance(node, Number)]
        self.absent: list[tuple[str, str]] = []  # labels that no row has, with the column they were sought in

    def column(self) -> Array:
        if isinstance(self._tree, Name) or self._is_text(self._tree):
            return self._as_cells(self._tree)
        values = self._as_numbers(self._tree)
        undefined = ~np.isfinite(values)
        for source in self._sources.values():
            undefined &= ~self._cells.blank(source)
        problem = f"{self._key} has no value, as for the log of 0 or a division by 0"
        self._cells.messages.flag_at(self._cells.places[undefined], problem, "taken as blank")
        return np.where(np.isfinite(values), values, np.nan)

    def _every_row(self, value: float | str) -> Array:
        return np.full(len(self._cells.places), value, object if isinstance(value, str) else float)

    def _is_text(self, node: Node) -> bool:
        if isinstance(node, Name):
            return node.name != YEAR and self._cells.holds_words(self._sources[node.name])
        if isinstance(node, Call):
            return node.function in ("ifelse", "fill") and any(map(self._is_text, node.arguments[-2:]))
        return isinstance(node, Text)

    def _as_cells(self, node: Node) -> Array:
        if isinstance(node, Text):
            return self._every_row(node.value)
        if isinstance(node, Name) and node.name != YEAR:
            source = self._sources[node.name]
            column = self._cells.columns[source]
            return np.where(self._cells.blank(source, NO_LABEL), "", np.array(column.cells, object)[column.codes])
        if isinstance(node, Call) and node.function == "fill":
            values, filler = map(self._as_cells, node.arguments)
            return np.where(values == "", filler, values)
        if isinstance(node, Call) and node.function == "ifelse":
            condition = self._as_numbers(node.arguments[0])
            if_yes, if_no = map(self._as_cells, node.arguments[1:])
            return np.where(np.isnan(condition), "", np.where(condition != 0, if_yes, if_no))
        numbers = self._as_numbers(node)
        return np.where(np.isfinite(numbers), numbers.astype(object), "")

    def _as_numbers(self, node: Node, compared: bool = False) -> Array:
        if isinstance(node, Number):
            return self._every_row(node.value)
        if isinstance(node, Text):
            problem = "text can only be compared, with ==, != or in. Remove the quotes, or use backticks for a header."
            raise InputError(f"{self._key}: {mistake(self._text, node.place, problem)}")
        if isinstance(node, Name):
            return self._every_row(float(self._year or 0)) if node.name == YEAR else self._read(node.name, compared)
        if node.function in ("==", "in"):
            return self._equals(*node.arguments)
        if node.function == "!=":
            return apply("not", self._equals(*node.arguments))
        return apply(node.function, *(self._as_numbers(part, node.function in COMPARISONS) for part in node.arguments))

    def _read(self, name: str, compared: bool) -> Array:
        """Read a column as numbers. A code such as -999 must not pass into a sum unnoticed."""
        source = self._sources[name]
        values = self._cells.numbers(source, or_flags=True)
        coded = np.isin(values, CODES) & ~np.isin(values, self._literals)
        if compared:
            problem = f"{self._key} compares a code such as -999 as if it were a number"
            self._cells.messages.flag_at(
                self._cells.places[coded], problem, "kept; if it is unknown, list it as missing"
            )
        elif coded.any():
            advice = f"looks like a code. If it means unknown, set missing: {{'{name}': [{values[coded][0]:g}]}}."
            raise self._cells.error(source, coded, advice)
        return values

    def _equals(self, left: Node, *options: Node) -> Array:
        """Whether `left` is any of the `options`. It is unknown where `left` is."""
        if isinstance(left, Number | Text) and len(options) == 1:
            left, options = options[0], (left,)
        if all(isinstance(option, Number | Text) for option in options):
            if isinstance(left, Name) and left.name != YEAR:
                return self._holds(self._sources[left.name], options)
            if self._is_text(left):  # a column of its own, so that its labels match as a file's do
                self._cells.add(self._key, self._as_cells(left))
                return self._holds(self._key, options)
        result = self._every_row(0.0)
        for option in options:
            if self._is_text(left) or self._is_text(option):
                one, other = (np.array([label_of(cell) for cell in self._as_cells(side)]) for side in (left, option))
                same = np.where((one == "") | (other == ""), np.nan, one == other)
            else:
                same = apply("==", self._as_numbers(left, True), self._as_numbers(option, True))
            result = apply("or", result, same)
        return result

    def _holds(self, source: str, options: tuple[Node, ...]) -> Array:
        labels = [label_of(option.value) for option in options if isinstance(option, Text)]
        found, absent = self._cells.having(source, labels)
        self.absent += [(label, source) for label in absent if label]
        for option in options:
            if isinstance(option, Number):
                found = found | self._cells.equal_to(source, option.value)
        blank = self._cells.blank(source, NO_LABEL) if labels else self._cells.blank(source)
        if "" in labels:
            return (found | blank).astype(float)
        return np.where(found, 1.0, np.where(blank, np.nan, 0.0))
