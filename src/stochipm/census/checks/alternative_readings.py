"""Where reading a census took a guess, the same census read the other way."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from stochipm.census.checks.plot_patterns import FEWEST
from stochipm.census.checks.readings import AlternativeReading, Guess
from stochipm.census.checks.suspect_patterns import SuspectPatterns
from stochipm.census.columns.blanks import fill_advice, with_no
from stochipm.census.columns.read import CensusRows
from stochipm.census.fitted_rows import census_of
from stochipm.census.ledger.entries import Ledger, Overruled, make_ledger
from stochipm.census.ledger.head_counts import Turnover
from stochipm.census.ledger.identity import identify
from stochipm.census.ledger.row_filters import Mask, by_census, flowers_fatally
from stochipm.census.ledger.status import UNSEEN, Status
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError, first_sentence, not_checked
from stochipm.model.terms import RATES
from stochipm.montecarlo import Array
from stochipm.tables.messages import Messages, listed

Readings = Iterator[AlternativeReading]


class AlternativeReader:
    """Finds the guesses in a ledger. `filled` marks the blanks for flowering in `rows` that were taken as no."""

    def __init__(
        self,
        rows: CensusRows,
        filled: Mask,
        ledger: Ledger,
        patterns: SuspectPatterns,
        study: CensusSettings,
    ) -> None:
        self._rows, self._filled, self._ledger, self._patterns, self._study = rows, filled, ledger, patterns, study
        self._entries = ledger.entries
        self._unreported = Messages(study.files)  # the user has heard these from the first reading

    def readings(self, messages: Messages) -> Readings:
        """Yield a reading for each guess. If the census cannot be read that way, warn that it went unchecked."""
        for subject, guesses in {
            "the plants that vanish": self._vanished,
            "deaths that are recorded late": self._dead_later,
            "dead plants that were measured": self._measured_dead,
            "the fates of the last census": self._last_fates,
            "the plants missed at the last census": self._missed_at_the_end,
            "plots without plants": self._empty_plots,
            "columns that may name plots": self._unnamed_plots,
            "plots that die at once": self._mass_deaths,
            "repeated ids": self._shared_tags,
            "rows without a size": self._rows_without_a_size,
            "blanks for flowering": self._blank_flowering,
            "new plants of adult size": self._adult_recruits,
            "new plants that are not recruits": self._other_newcomers,
            "years without recruits": self._no_recruits,
            "years without flowers or seeds": self._no_reproduction,
            "sizes of 0": self._zero_sizes,
            "plants that were not measured": self._unmeasured,
            "dormant plants": self._dormant,
        }.items():
            try:
                yield from guesses()
            except InputError as error:
                warning = not_checked(f"whether λ depends on a guess about {subject}", first_sentence(error))
                messages.warn(warning.cause, warning.advice)

    def _reading(self, guess: Guess, ledger: Ledger, study: CensusSettings | None = None) -> AlternativeReading:
        study = study or self._study
        census, _ = census_of(ledger, self._rows, study, self._unreported)
        return AlternativeReading(guess, census, study.size_transform)

    def _edited(self, guess: Guess, **columns: pd.Series) -> AlternativeReading:
        return self._reading(guess, replace(self._ledger, entries=self._entries.assign(**columns)))

    def _reread(self, guess: Guess, study: CensusSettings, table: pd.DataFrame | None = None) -> AlternativeReading:
        plants = self._ledger.plants if table is None else identify(table, study, self._unreported)
        return self._reading(guess, make_ledger(plants, study, self._unreported), study)

    def _remade(self, overruled: Overruled) -> Ledger:
        return make_ledger(self._ledger.plants, self._study, self._unreported, overruled)

    def _table(self, **columns: "pd.Series | Array") -> pd.DataFrame:
        return with_no(self._rows.table, self._filled).assign(**columns)

    def _labels(self, grouping: str) -> Array:
        return self._rows.groupings[grouping][self._rows.table["place"]].to_numpy()

    def _vanished(self) -> Readings:
        if self._study.vanished != "dead" and Turnover.of(self._ledger).is_balanced:
            return
        vanished, died = self._entries["vanished"], self._entries["survived"] == 0
        fatal = flowers_fatally(self._entries, self._study)
        taken = f"The {vanished.sum():,} plants that vanish with no death recorded"
        advice = "Set vanished to dead or unknown, as the field protocol implies."
        if (vanished & ~died).any():
            guess = Guess(f"{taken} have an unknown fate", "they died", advice)
            yield self._reread(guess, self._study.model_copy(update={"vanished": "dead"}))
        elif vanished.any() and (died & ~vanished & ~fatal).any():  # with no other deaths, no plant would ever die
            guess = Guess(f"{taken} count as dead", "their fate is unknown", advice)
            yield self._reread(guess, self._study.model_copy(update={"vanished": "unknown"}))

    def _dead_later(self) -> Readings:
        late = self._entries["dead_later"]
        if late.any():
            guess = Guess(
                f"The {late.sum():,} plants that vanish before their death is recorded count as dead from then",
                "they are left out",
                "That leaves out only plants that died, so it is an upper limit.",
            )
            yield self._edited(guess, survived=self._entries["survived"].mask(late))

    def _measured_dead(self) -> Readings:
        measured = (self._entries["survived"] == 0) & (self._entries["size_next"] > 0)
        if (measured := measured & ~flowers_fatally(self._entries, self._study)).any():
            guess = Guess(
                f"{measured.sum():,} plants that are recorded as dead, but have a next size, count as dead",
                "they survived",
                "The first is right if the remains of the dead were measured.",
            )
            yield self._edited(guess, survived=self._entries["survived"].mask(measured, 1))

    def _last_fates(self) -> Readings:
        if count := self._ledger.placeholder_fates:
            guess = Guess(
                f"The {count:,} fates of the last census, which are all alike, are taken as unknown",
                "they are real",
                "If no census followed, the first is right.",
            )
            yield self._reading(guess, self._remade(Overruled(last_fates=True)))

    def _missed_at_the_end(self) -> Readings:
        """A plant that is missed at its plot's last census has no chance to be found again."""
        entries, visits = self._entries, self._ledger.visits
        later_censuses = visits.censused[:, ::-1].cumsum(axis=1)[:, ::-1][visits.calendar.cells(entries)] - 1
        came_back = entries["has_row"] & (entries["status"].shift(-1) == Status.MISSED)
        assumed_dead = entries["vanished"] & (entries["survived"] == 0)
        earlier, last = (came_back | assumed_dead) & (later_censuses > 1), assumed_dead & (later_censuses == 1)
        if (came_back & earlier).any() and last.any():
            by_size = entries["size"].sort_values().index
            outcomes = came_back[by_size][earlier[by_size]].to_numpy(float)
            revived = pd.Series(_like_outcomes(outcomes, last.sum()), by_size[last[by_size]])
            guess = Guess(
                f"The {last.sum():,} plants that vanish at the last census count as dead, though "
                f"{outcomes.mean():.0%} of those that vanished earlier were found again",
                "as many of these are alive",
                "If the file marks deaths or dormancy, name columns.dead and columns.dormant.",
            )
            yield self._edited(guess, survived=revived.reindex(entries.index).fillna(entries["survived"]))

    def _empty_plots(self) -> Readings:
        visits = self._ledger.visits
        if (visits.censused == visits.censused.any(axis=0)).all():
            return
        other = self._remade(Overruled(empty_plots=True))
        if (added := other.visits.censused & ~visits.censused).any():
            guess = Guess(
                "A plot with no plants in a year is taken not to have been censused "
                f"({listed(other.plants.plots[added.any(axis=1)], 5)})",
                "it was censused and found empty",
                "In that case, make columns.plot a larger unit that is never empty, or leave it out.",
            )
            yield self._reading(guess, other)

    def _unnamed_plots(self) -> Readings:
        for name in self._patterns.possible_plots:
            guess = Guess(
                "All plants are taken to be in one plot",
                f"'{name}' names plots, each with its own years of census",
                f"In that case, set columns.plot: {name}.",
            )
            study = self._study.model_copy(update={"columns": self._study.columns.model_copy(update={"plot": name})})
            yield self._reread(guess, study, self._table(plot=self._labels(name)))

    def _mass_deaths(self) -> Readings:
        doomed = self._patterns.mass_deaths
        if doomed.any():
            guess = Guess(
                "A plot in which nearly all plants die at once is taken as it is written",
                "it was not censused the year after",
                "In that case, its fates for that year should be blank.",
            )
            visits = self._ledger.visits
            skipped = visits.calendar.year_before(self._ledger.count(doomed) > 0)
            entries = self._entries.assign(followed=self._entries["followed"] & ~doomed)
            unvisited = replace(visits, recruits_counted=visits.recruits_counted & ~skipped)
            yield self._reading(guess, replace(self._ledger, entries=entries, visits=unvisited))

    def _shared_tags(self) -> Readings:
        if self._study.layout != "plant_years":
            return
        table = self._rows.table
        sized = table["size"].notna() & (table["id"] != "")
        repeats = table[sized].duplicated(["plot", "id", "year"]).sum()
        if repeats < FEWEST:
            return
        for name in sorted(self._rows.groupings, key=lambda name: self._rows.groupings[name].nunique()):
            ids = table["id"] + " / " + self._labels(name)
            resolved = table.assign(id=ids)[sized].duplicated(["plot", "id", "year"]).sum() <= repeats / 20
            if resolved and ids[sized].nunique() < 0.9 * sized.sum():  # a measurement would make every row a plant
                guess = Guess(
                    f"{repeats:,} rows repeat the id and year of another, and are taken to be of the same plant",
                    f"ids restart in each '{name}'",
                    f"In that case, add {name} to columns.id, as a list.",
                )
                yield self._reread(guess, self._study, self._table(id=ids))
                return

    def _rows_without_a_size(self) -> Readings:
        presence = self._ledger.presence
        column = "columns.recruit" if self._study.layout == "transitions" else "columns.alive"
        advice = f"To settle it, name {column}."
        if presence.taken_as_plants:
            guess = Guess(
                f"{presence.taken_as_plants:,} rows with no size, before a plant's first size or after its last, are "
                "taken as plants that were not measured",
                "there was no plant",
                advice,
            )
            yield self._reading(guess, self._remade(Overruled(rows_without_a_size="padding")))
        if presence.taken_as_padding:
            guess = Guess(
                f"{presence.taken_as_padding:,} rows with no size, after a plant's last size, are taken as no plant",
                "the plant was alive",
                advice,
            )
            yield self._reading(guess, self._remade(Overruled(rows_without_a_size="plants")))

    def _blank_flowering(self) -> Readings:
        entries, advice = self._entries, fill_advice(self._study, "flowered")
        if self._filled.any():
            guess = Guess(
                f"{self._filled.sum():,} blanks for flowering are taken as no", "they are left out as unknown", advice
            )
            yield self._reread(guess, self._study, self._rows.table)
        # Where flowering was not recorded at all, blanks cannot stand for no.
        recorded = by_census(entries["flowered"].notna(), entries, "any")
        blank = entries["has_row"] & (entries["status"] == Status.MEASURED) & entries["flowered"].isna() & recorded
        if self._study.mortality == "before_flowering":  # a plant that died had no chance to flower
            blank &= entries["survived"] != 0
        if blank.any():
            guess = Guess(f"{blank.sum():,} blanks for flowering are left out as unknown", "they mean no", advice)
            yield self._edited(guess, flowered=entries["flowered"].mask(blank, 0))

    def _adult_recruits(self) -> Readings:
        adult = self._patterns.adult_recruits
        if adult.any():
            guess = Guess(
                f"{adult.sum():,} new plants of adult size count as recruits",
                "they are older plants",
                "Smaller ones may be older too. Name columns.plot or columns.recruit to tell them apart.",
            )
            yield self._edited(guess, recruit=self._entries["recruit"] & ~adult)

    def _other_newcomers(self) -> Readings:
        others = self._ledger.other_newcomers & self._ledger.recruits_counted
        if others.any() and not Turnover.of(self._ledger).is_balanced:
            guess = Guess(
                f"{others.sum():,} plants appear in a plot that was censused the year before, but are not recruits",
                "they are recruits that were overlooked at first",
                "The first is right if they are of a plot that was added, and the second if they were born here.",
            )
            yield self._edited(guess, recruit=self._entries["recruit"] | others)

    def _no_recruits(self) -> Readings:
        visits = self._ledger.visits
        parents = visits.calendar.year_before(self._ledger.count(self._ledger.seeds_count))
        none = _unlikely_zeros(self._ledger.count(self._entries["recruit"]) * visits.recruits_counted, parents)
        if none.any():
            guess = Guess(
                f"There are no recruits in {self._when(none)}, which is taken as a count of none",
                "they were not looked for",
                "In that case, name a column as columns.recruit that is blank there, and 0 or 1 elsewhere.",
            )
            unsearched = replace(visits, recruits_counted=visits.recruits_counted & ~none)
            yield self._reading(guess, replace(self._ledger, visits=unsearched))

    def _no_reproduction(self) -> Readings:
        entries, cells = self._entries, self._ledger.visits.calendar.cells(self._entries)
        for name, scored, nothing, unscored in (
            ("flowered", entries["has_row"], "No plant flowers", "flowering was not scored"),
            ("seeds", entries["flowered"] == 1, "No flowering plant has seeds", "they were not counted"),
        ):
            values = entries[name].where(scored)
            none = _unlikely_zeros(self._ledger.count(values > 0), self._ledger.count(values.notna()))
            if none.any():
                taken = f"{nothing} in {self._when(none)}, which is taken as it is written"
                guess = Guess(taken, unscored, "In that case, those cells should be blank.")
                yield self._edited(guess, **{name: entries[name].mask(none[cells])})

    def _when(self, where: Array) -> str:
        years = listed(self._ledger.visits.calendar.years[where.any(axis=0)])
        if not self._study.columns.plot:
            return years
        return f"{years} (plots {listed(self._ledger.plants.plots[where.any(axis=1)], 5)})"

    def _zero_sizes(self) -> Readings:
        study, zeros = self._study, (self._entries["size"] == 0).sum()
        given = any(getattr(study.given, rate) for rate in RATES)
        if study.size_transform == "log" and zeros and not given:  # given rates hold for one scale only
            guess = Guess(
                f"{zeros:,} sizes of 0 are left out, as they have no log",
                "size is taken as log(size + 1)",
                "For that, set size_transform: log1p.",
            )
            yield self._reread(guess, study.model_copy(update={"size_transform": "log1p"}))

    def _unmeasured(self) -> Readings:
        if not self._patterns.missing_sizes_are_biased:
            return
        entries = self._entries
        seen = entries[self._ledger.seen]
        sizes, unmeasured = entries["size"].copy(), entries["size"].isna()
        for _, alike in seen.groupby(["recruit", "flowered", "survived"], dropna=False)["size"]:
            if alike.notna().any():
                sizes[alike.index[alike.isna()]] = _spread(np.sort(alike.dropna()), alike.isna().sum())
        guess = Guess(
            f"{seen['size'].isna().sum():,} plants without a size are left out of the regressions",
            "they are as large as measured plants with the same flowering and fate",
            "Supply their sizes, or estimates of them, if you can.",
        )
        # Such a size says nothing of the plant's own growth or seeds.
        borrowed = unmeasured & sizes.notna()
        yield self._edited(
            guess,
            size=sizes,
            size_next=entries["size_next"].mask(borrowed),
            seeds=entries["seeds"].mask(borrowed),
        )

    def _dormant(self) -> Readings:
        is_sample = Turnover.of(self._ledger).is_balanced  # then a plant without a row was merely left out
        unseen = self._entries["status"].isin([Status.DORMANT] if is_sample else UNSEEN)
        if unseen.any() and not self._study.has_dormant_stage:
            guess = Guess(
                f"In {unseen.sum():,} cases a plant is dormant or unseen for a year, but the model has no such stage, "
                "and lets every survivor flower",
                "seed output is lowered by their share",
                "The lower value allows for those lost years.",
            )
            # As unmeasured plants they count among the parents, so establishment falls.
            status = self._entries["status"].mask(unseen, Status.UNMEASURED)
            yield self._edited(guess, status=status, flowered=self._entries["flowered"].mask(unseen))


def _unlikely_zeros(events: Array, plants: Array) -> Array:
    """Mark where a year, a plot, or a plot in one year has no events, though the rest would lead to many."""
    unlikely = np.zeros(events.shape, bool)
    for together, compared_with in ((0, None), (1, None), ((), 0)):
        found, at_risk = (counts.sum(axis=together, keepdims=True) for counts in (events, plants))
        others = plants.sum(axis=compared_with, keepdims=True) - at_risk
        expected = at_risk * events.sum(axis=compared_with, keepdims=True) / np.maximum(others, 1)
        unlikely |= (found == 0) & (expected >= 2 * FEWEST)
    return unlikely & (plants > 0)


def _like_outcomes(outcomes: Array, count: int) -> Array:
    """Return `count` zeros and ones that follow the share of ones along some ordered outcomes."""
    steps = np.linspace(0, len(outcomes), count + 1)
    ones_so_far = np.interp(steps, np.arange(len(outcomes) + 1), np.cumsum([0, *outcomes])) / steps[1]
    return np.diff(np.floor(ones_so_far + 0.5))


def _spread(values: Array, count: int) -> Array:
    """Return `count` of some values, evenly spaced along them, in place of a random draw."""
    return values[((np.arange(count) + 0.5) * len(values) / count).astype(int)]
