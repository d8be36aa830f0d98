"""A commented study for a census: the columns as guessed, the settings that we recommend, and the questions."""

import json
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import yaml

from stochipm.census.drafting.assigned_columns import ColumnGuesses
from stochipm.census.drafting.questions import QUESTIONS, UNANSWERED
from stochipm.census.drafting.roles import guess_roles
from stochipm.census.drafting.survey import Survey, SurveyedColumn, survey
from stochipm.census.drafting.vocabulary import OF_LOGS
from stochipm.census.read import CheckedCensus, read_census
from stochipm.census.settings import FEWEST_RANDOM_YEARS, CensusSettings
from stochipm.errors import InputError
from stochipm.tables.messages import listed
from stochipm.tables.sheets import Sheet

ROLES = "id plot year year_next age size size_next survived alive dead dormant flowered seeds recruit"
WIDTH = 116
# Whatever the answers, this life cycle contradicts no row.
LENIENT = {"life_cycle": "iteroparous", "mortality": "after_flowering"}


@dataclass(frozen=True)
class Setting:
    value: Any
    remark: str


@dataclass
class StudyDraft:
    settings: dict[str, Setting] = field(default_factory=dict)  # by key; "columns.size" is within `columns`
    trouble: str | None = None  # why the file cannot yet be read with these settings

    def add(self, key: str, value: Any, remark: str = "") -> None:
        self.settings[key] = Setting(value, remark)

    def ask(self, key: str, value: Any = UNANSWERED, evidence: str = "") -> None:
        question = QUESTIONS.get(key) or QUESTIONS[key.partition(".")[0]]
        self.add(key, value, f"QUESTION: {question} {evidence}".strip())

    def sections(self) -> dict[str, Setting | dict[str, Setting]]:
        sections: dict[str, Any] = {}
        for key, setting in self.settings.items():
            section, _, name = key.partition(".")
            if name:
                sections.setdefault(section, {})[name] = setting
            else:
                sections[section] = setting
        return sections

    def keys(self) -> dict[str, Any]:
        """Return the settings as a config holds them."""
        return {
            key: part.value if isinstance(part, Setting) else {name: one.value for name, one in part.items()}
            for key, part in self.sections().items()
        }

    def text(self, name: str) -> str:
        """Return the study's lines, to go under `studies:`."""
        lines = [f"  {_scalar(name)}:"]
        for key, part in self.sections().items():
            if isinstance(part, Setting):
                lines += _lines(key, part, 4)
            else:
                lines += [f"    {key}:", *(line for name, one in part.items() for line in _lines(name, one, 6))]
        return "\n".join(lines) + "\n"


def _scalar(value: Any) -> str:
    """Write a value on one line, quoted where YAML would take it for something else."""
    text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=10**6, sort_keys=False)
    return text.strip()[1:-1] if text.count("\n") == 1 else json.dumps(value)


def _lines(key: str, setting: Setting, indent: int) -> list[str]:
    line, remark = f"{' ' * indent}{_scalar(key)}: {_scalar(setting.value)}", " ".join(setting.remark.split())
    remark = "".join(filter(str.isprintable, remark))
    if not remark:
        return [line]
    if len(f"{line:40}  # {remark}") <= WIDTH and not remark.startswith("QUESTION"):
        return [f"{line:40}  # {remark}"]
    start = f"{' ' * indent}# "
    return [*textwrap.wrap(remark, WIDTH, initial_indent=start, subsequent_indent=start), line]


def draft_reading(source: str, sheets: Sequence[Sheet]) -> tuple[StudyDraft, ColumnGuesses]:
    """Draft the keys that say how to read a file. Return them, and the guesses behind them."""
    found, draft = survey(source, sheets), StudyDraft()
    guesses = guess_roles(found)
    draft.add("census", source)
    if found.sheet:
        draft.add("sheet", found.sheet, "GUESS: it has the most headers of a census")
    _add_columns(draft, guesses, found)
    _add_reading(draft, guesses, found)
    return draft, guesses


def draft_study(source: str, sheets: Sequence[Sheet]) -> StudyDraft:
    draft, guesses = draft_reading(source, sheets)
    checked = _try_reading(draft, sheets)
    _add_biology(draft, guesses, checked)
    if checked:
        _add_recommendations(draft, checked)
    return draft


def _add_columns(draft: StudyDraft, guesses: ColumnGuesses, found: Survey) -> None:
    needed = ["size", "flowered"]
    if found.years is None and "size_next" not in guesses:
        needed += ["id", "year"]
    for role in ROLES.split():
        if guess := guesses.get(role):
            headers = [column.header for column in guess.columns]
            rivals = f". Or {listed([column.header for column in guess.rivals])}" if guess.rivals else ""
            draft.add(f"columns.{role}", headers if len(headers) > 1 else headers[0], f"GUESS: {guess.why}{rivals}")
        elif role in needed:
            headers = [column.header for column in found.columns]
            draft.ask(f"columns.{role}", evidence=f"The file has {listed(headers, 40)}.")
    for guess in guesses.values():
        if guess.columns[0].expression:
            draft.add(f"derive.{guess.columns[0].header}", guess.columns[0].expression, "GUESS")


def _add_reading(draft: StudyDraft, guesses: ColumnGuesses, found: Survey) -> None:
    used = {role: guess.columns[0] for role, guess in guesses.items() if role not in ("id", "plot")}
    for role, column in used.items():
        # A negative age on rows with no size may mark a recruit's arrival, which the ledger reads by itself.
        marks_arrivals = role == "age" and max(column.codes, default=0) < 0
        marks_arrivals = (
            marks_arrivals and not np.isin(column.labels[guesses.measured], [*map(str, column.codes)]).any()
        )
        if column.codes and not marks_arrivals:
            draft.add(f"missing.{role}", list(column.codes), "GUESS: a code for unknown")
        if column.unknown:
            draft.add(f"missing.{column.source}", list(column.unknown), "GUESS: these say nothing of the plant")
    if "size_next" in used:
        zero = used["size_next"].numbers == 0
        if zero.any() and (used["survived"].numbers[zero] == 0).all():
            draft.add("missing.size_next", [*used["size_next"].codes, 0], "GUESS: only the dead have a next size of 0")
    if any(column.has_doubtful_mark for column in used.values()):
        draft.ask("decimal")
    if "size" in used:
        _add_scale(draft, used)
    if "age" in used and (used["age"].numbers[guesses.measured] == 0).any():
        draft.add("recruit_age", 0, "GUESS: the youngest plants are 0")
    for column in found.columns:
        if column.name.means_only("species", "sex") and len(column.distinct) > 1:
            draft.ask(f"where.{column.header}", evidence=f"The file has {listed(column.distinct, 20)}.")


def _add_scale(draft: StudyDraft, used: dict[str, SurveyedColumn]) -> None:
    size = used["size"]
    living = size.numbers.copy()
    for role, absent in (("dead", 1), ("dormant", 1), ("alive", 0)):
        if role in used:
            living[used[role].numbers == absent] = np.nan
    if size.name.has(OF_LOGS) or (living < 0).mean() > 0.01:
        draft.add("size_transform", "none", "GUESS: these sizes are logs already")
    elif (living == 0).any():
        draft.add("size_transform", "log1p", "RECOMMENDED: some sizes are 0, which has no log")
    else:
        draft.add("size_transform", "log", "RECOMMENDED: growth is usually nearer to a line, and to normal, in logs")
    if size.name.means("size") and size.name.words != ("size",):
        draft.add("size_name", " ".join(size.name.words), "GUESS: for the axes of figures")
    if size.name.unit:
        draft.add("size_unit", re.sub("2$", "²", re.sub("3$", "³", size.name.unit)), "GUESS")


def _try_reading(draft: StudyDraft, sheets: Sequence[Sheet]) -> CheckedCensus | None:
    keys = {key: value for key, value in draft.keys().items() if key != "where"}
    if UNANSWERED in [*keys.values(), *keys["columns"].values()]:
        return None
    try:
        return read_census(CensusSettings.parse(keys | LENIENT, "the draft"), sheets)
    except InputError as error:
        draft.trouble = str(error)
        return None


def _add_biology(draft: StudyDraft, guesses: ColumnGuesses, checked: CheckedCensus | None) -> None:
    evidence = ""
    if checked:
        entries = checked.ledger.entries
        later = entries["size_next"][(entries["flowered"] == 1) & entries["followed"]]
        evidence = f"Of {len(later):,} that flowered, {(later > 0).sum():,} were measured again a year later."
    draft.ask("life_cycle", evidence=evidence)
    draft.ask("mortality")
    if "seeds" not in guesses:
        draft.ask("given.seeds", {"intercept": UNANSWERED, "size": UNANSWERED})
    if checked and checked.census.recruits["size"].isna().all():
        draft.ask("given.recruit_size", {"intercept": UNANSWERED, "variance": UNANSWERED})
    if checked and not checked.summary.recruits:
        draft.ask("given.recruits", [UNANSWERED])


def _add_recommendations(draft: StudyDraft, checked: CheckedCensus) -> None:
    years = len(checked.census.followed_years)
    if years >= FEWEST_RANDOM_YEARS:
        draft.add("year_effects", "random", f"RECOMMENDED: {years} steps give some idea of how years vary")
    elif years > 1:
        draft.add("year_effects", "fixed", f"RECOMMENDED: {years} steps are too few for random effects")
    if "columns.seeds" in draft.settings:
        draft.add("families.seeds", "negative_binomial", "RECOMMENDED: counts of seeds vary more than a Poisson's")
    if years > 1 and len(checked.census.recruit_years) > 1 and checked.summary.recruits:
        remark = "RECOMMENDED: a seed's chance varies by year. If places, not seeds, limit recruits: microsites"
        draft.add("establishment", "yearly", remark)
