"""Which column is which. A name suggests a role, and the contents must bear it out."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from stochipm.census.study import YEAR
from stochipm.drafting.states import derived, in_expression, states_in
from stochipm.drafting.survey import Column, Survey
from stochipm.drafting.vocabulary import HOLD_PLOTS, OF_LOGS
from stochipm.montecarlo import Array

NEARLY_ALL = 0.9  # field files have slips
SMALLEST_PLOT = 10  # rows a year; a smaller unit is often empty, which would pass for not censused
BY_CONTENTS = 0.1  # the merit of a column whose name says nothing


@dataclass(frozen=True)
class Guess:
    columns: list[Column]  # only an id and a plot can have several
    why: str
    rivals: list[Column] = field(default_factory=list)


def _share(holds: Array, among: Array) -> float:
    return float(holds[among].mean()) if among.any() else 0.0


def _repeats(*labels: Array) -> float:
    """The share of rows whose labels are all those of an earlier row."""
    return float(pd.DataFrame(dict(enumerate(labels))).duplicated().mean())


class Roles:
    """`guesses` has the keys of a study's `columns` that were found."""

    def __init__(self, survey: Survey) -> None:
        self.guesses: dict[str, Guess] = {}
        self._is_wide, self._all = survey.years is not None, [*survey.columns, *states_in(survey.columns)]
        self._years = np.zeros(len(self._all[0].labels)) if survey.years is None else survey.years
        self._next_step: int | None = None
        if not self._is_wide:
            self._guess_years()
        self._guess_sizes()
        self._measured = self._numbers("size") > 0
        self._guess_fates()
        self._guess_reproduction()
        self._guess_newcomers()
        self._guess_id()
        self._guess_plot()

    def _numbers(self, role: str) -> Array:
        return self.guesses[role].columns[0].numbers if role in self.guesses else np.full(len(self._years), np.nan)

    def _unused(self, lasting: bool = False) -> list[Column]:
        """With a column per year, ids and plots are `lasting`, and all else holds a year."""
        used = [column for guess in self.guesses.values() for column in guess.columns]
        unused = [column for column in self._all if column not in used and column.distinct]
        if not self._is_wide:
            return unused
        return [column for column in unused if (YEAR in (column.expression or column.header)) != lasting]

    def _of_this_census(self) -> list[Column]:
        def is_later(column: Column) -> bool:
            twins = [other for other in self._all if other.name.words == column.name.words]
            return column.name.step == self._next_step and any(twin.name.step < column.name.step for twin in twins)

        return [column for column in self._unused() if column.name.time == 0 and not is_later(column)]

    def _choose(self, role: str, among: Iterable[Column], merit: Callable[[Column], float], why: str) -> Column | None:
        """The first column of the greatest merit above 0. `why` says what its contents showed."""
        merits = {column: merit(column) for column in among}
        ranked = sorted((column for column in merits if merits[column] > 0), key=lambda column: -merits[column])
        if not ranked:
            return None
        named = [column for column in ranked if merits[column] > BY_CONTENTS]
        reason = f"its name, and {why}" if named else f"its contents alone: {why}"
        self.guesses[role] = Guess(ranked[:1], reason, (named or ranked)[1:4])
        return ranked[0]

    def _later_twins(self, column: Column) -> list[Column]:
        """Those that are named as this one is, but for the next census."""
        own, twins = column.name, []
        for other in self._unused():
            is_later = (other.name.time, other.name.step) > (own.time, own.step)
            if is_later and other.name.words == own.words and other.is_numeric == column.is_numeric:
                twins.append(other)
        return twins

    def _guess_years(self) -> None:
        dated = {column: column.years for column in self._unused() if column.years is not None}

        def merit(column: Column) -> float:
            if column.name.time or column.name.has(r"birth|born|cohort|planted|death|died|first|last"):
                return 0
            if not column.name.means("year") and column.name.means_other_than("year"):
                return 0
            return (column.name.means("year") or BY_CONTENTS) - column.name.step / 1000 * (column.name.step > 0)

        year = self._choose("year", dated, merit, "it holds years or dates")
        if year is None:
            return
        self._years = dated.pop(year)
        for column, years in dated.items():
            if _share(years == self._years + 1, ~np.isnan(years + self._years)) > NEARLY_ALL:
                self.guesses["year_next"] = Guess([column], "it is a year later")
                return

    def _guess_sizes(self) -> None:
        def merit(column: Column) -> float:
            name = column.name
            if not column.is_amount or name.time or name.means("seeds", "flowered", "age", "plot", "surroundings"):
                return 0
            has_next = not self._is_wide and any(twin.is_amount for twin in self._later_twins(column))
            if name.means("size"):
                return name.means("size") + has_next + 0.05 * name.has("total") - 0.15 * name.has(OF_LOGS)
            if name.means_other_than() or column.years is not None or not self._varies_among_plants(column):
                return 0
            return BY_CONTENTS * (has_next + len(column.values) / len(column.labels)) / 2

        size = self._choose("size", self._unused(), merit, "it differs from plant to plant")
        if size is None or self._is_wide:
            return
        later = [twin for twin in self._later_twins(size) if twin.is_amount]
        later += [other for other in self._unused() if other.name.time > 0 and other.name.words == ("size",)]
        if later:
            self.guesses["size_next"] = Guess(later[:1], f"it is named as {size.header} is, but later")
            self._next_step = later[0].name.step if later[0].name.step > size.name.step else None
        else:
            self.guesses.pop("year_next", None)

    def _varies_among_plants(self, column: Column) -> bool:
        """Unlike the weather, or a running number."""
        in_a_year = pd.Series(column.numbers).groupby(self._years).nunique().max()
        steps = np.diff(column.numbers)
        return bool(in_a_year > 5 and np.mean((steps == 0) | (steps == 1)) < 0.5)

    def _guess_fates(self) -> None:
        flags = [column for column in self._unused() if column.is_flag and column.name.time >= 0]
        fates = [column for column in flags if column.name.means("alive", "dead") and self._died(column).any()]
        later = [column for column in fates if _share(self._measured, self._died(column)) > 0.5]
        if "size_next" in self.guesses:
            self._guess_survival([*later, *(column for column in flags if not column.name.means_other_than())])
        elif later:
            self._as_survived(later[0], "its name, and those that it calls dead still have this year's size")
        for column in fates:
            role = "dead" if column.name.means("dead") else "alive"
            is_wanted = role == "dead" or "size_next" not in self.guesses
            if is_wanted and column not in later and not {"dead", "alive"} & set(self.guesses) and not column.name.time:
                self.guesses[role] = Guess([column], "its name, and those that it calls dead have no size")

        def dormancy(column: Column) -> float:
            unseen = column.is_flag and _share(~self._measured, column.numbers == 1) > NEARLY_ALL
            return column.name.means("dormant") * unseen

        self._choose("dormant", self._of_this_census(), dormancy, "those plants have no size")

    @staticmethod
    def _died(column: Column) -> Array:
        return np.asarray(column.numbers == (1 if column.name.means("dead") else 0))

    def _guess_survival(self, flags: list[Column]) -> None:
        """With a row per transition, those that died have no next size."""
        grew = self._numbers("size_next") > 0
        for column in flags:
            died = self._died(column) & self._measured
            named = column.name.means("alive", "dead")
            if _share(~grew, died) > NEARLY_ALL and (named or _share(died, self._measured & ~grew) > 0.3):
                why = "its name, and" if named else "its contents alone:"
                self._as_survived(column, f"{why} those that it calls dead have no next size")
                return
        following = self.guesses["size_next"].columns[0]
        expression = f'{in_expression(following.header)} != ""'
        seen = derived("seen_again", following, "alive", grew.astype(float), expression)
        self.guesses["survived"] = Guess([seen], "no column gives fates, so a plant with no next size is taken as dead")

    def _as_survived(self, column: Column, why: str) -> None:
        if column.name.means("dead"):
            test = f"({column.expression})" if column.expression else in_expression(column.header)
            if not (column.numbers == 0).any():  # only deaths are marked
                test = f"fill({test}, 0)"
            lived = derived("lived_on", column, "alive", 1 - column.numbers, f"not {test}")
            column = replace(lived, unknown=column.unknown)
        self.guesses["survived"] = Guess([column], why)

    def _guess_reproduction(self) -> None:
        def is_count(column: Column) -> bool:
            is_measure = column.name.has(r"height|length|ht|mass|weight|date|day|prop\w*|rate")
            return column.is_amount and column.values[0] >= 0 and not is_measure

        def seeds(column: Column) -> float:
            return column.name.means("seeds") * is_count(column)

        self._choose("seeds", self._of_this_census(), seeds, "it is a count")
        fruited = self._numbers("seeds") > 0

        def flowering(column: Column) -> float:
            name, yes = column.name, column.numbers == 1
            if not column.is_flag or (fruited.any() and _share(yes, fruited) < NEARLY_ALL):
                return 0
            if name.means("flowered", "seeds"):
                return name.means("flowered") or 2 * BY_CONTENTS
            sizes, no = self._numbers("size"), (column.numbers == 0) & self._measured
            if name.means_other_than() or not (no.any() and (yes & self._measured).any()):
                return 0
            return BY_CONTENTS * bool(sizes[yes & self._measured].mean() > 1.1 * sizes[no].mean())

        why = "every plant with seeds has it" if fruited.any() else "it is yes or no"
        flowered = self._choose("flowered", self._of_this_census(), flowering, why)
        if flowered is None:
            counts = [column for column in self._of_this_census() if is_count(column)]
            counts += self.guesses["seeds"].columns if "seeds" in self.guesses else []
            why = "a count above 0 is yes"
            flowered = self._choose("flowered", counts, lambda column: column.name.means("flowered", "seeds"), why)
        if flowered and "seeds" not in self.guesses:
            self._guess_unnamed_seeds(flowered, filter(is_count, self._of_this_census()))

    def _guess_unnamed_seeds(self, flowered: Column, counts: Iterable[Column]) -> None:
        def merit(column: Column) -> float:
            only_flowering = _share(flowered.numbers > 0, column.numbers > 0) > 0.98
            return BY_CONTENTS * (only_flowering and not column.name.means_other_than("flowered"))

        self._choose("seeds", counts, merit, "only flowering plants have any")
        if "seeds" not in self.guesses and flowered.is_amount:
            self.guesses["seeds"] = Guess([flowered], "it is the only count of reproduction")

    def _guess_newcomers(self) -> None:
        def recruit(column: Column) -> float:
            return column.name.means("recruit") * column.is_flag

        def age(column: Column) -> float:
            return column.name.means("age") * (column.is_amount and not (column.values % 1).any())

        self._choose("recruit", self._of_this_census(), recruit, "it is yes or no")
        self._choose("age", self._of_this_census(), age, "it holds whole numbers")

    def _places(self) -> list[Column]:
        """Plots first. A count of the plants in a plot is no place."""
        places = [column for column in self._all if column.name.means("plot") and len(column.distinct) > 1]
        places = [
            column for column in places if len(column.name.words) < 3 and column.name.words[0] not in ("n", "num")
        ]
        places = [column for column in places if YEAR not in column.header and not column.name.time]
        return sorted(places, key=lambda column: -column.name.means("plot"))

    def _guess_id(self) -> None:
        def merit(column: Column) -> float:
            name = column.name
            if len(column.distinct) < 3 or column.expression or np.mean(column.numbers % 1 > 0) > 1 - NEARLY_ALL:
                return 0
            if name.means("id") and not name.means("plot", "species", "year", "size", "seeds"):
                return name.means("id")
            is_unique = not name.means_other_than() and _repeats(column.labels, self._years) < 1 - NEARLY_ALL
            return BY_CONTENTS * (is_unique and _repeats(column.labels) > 0.2)

        tag = self._choose("id", self._unused(lasting=True), merit, "it tells plants apart")
        if tag is None:
            return
        tagged, parts = tag.labels != "", [tag]

        def repeats(columns: list[Column]) -> float:
            return _repeats(self._years[tagged], *(column.labels[tagged] for column in columns))

        species = [column for column in self._unused(lasting=True) if column.name.means("species")]
        for place in [*self._places(), *species]:
            if repeats([place, *parts]) < repeats(parts) - 0.005:
                parts.insert(-1, place)
        if len(parts) > 1:
            self.guesses["id"] = Guess(parts, f"the labels in '{tag.header}' are used again in other places")

    def _guess_plot(self) -> None:
        whole = [column for column in self._places() if (column.labels != "").all()]
        for plot in whole:
            around = [site for site in whole if site.name.has(HOLD_PLOTS) and site is not plot]
            chosen = [plot]
            for site in around:  # if its plots have the labels of another's
                if _repeats(site.labels, *(own.labels for own in chosen)) < _repeats(*(own.labels for own in chosen)):
                    chosen.insert(0, site)
            sizes = pd.Series(self._years).groupby([self._years, *(column.labels for column in chosen)]).size()
            if sizes.median() >= SMALLEST_PLOT:
                self.guesses["plot"] = Guess(chosen, "its name. It should be the unit that is censused as a whole")
                return
