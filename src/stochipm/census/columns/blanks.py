"""Blanks that can only mean no."""

import pandas as pd

from stochipm.census.ledger.row_filters import Mask, by_census
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError
from stochipm.tables.messages import Messages, listed

FEWEST_BLANKS = 10


def fill_advice(study: CensusSettings, role: str) -> str:
    """Return the advice, with its lines of config, that makes a blank mean no."""
    column = getattr(study.columns, role)
    meaning = "none" if role == "seeds" else "no"
    name = f"{role}_filled"
    return f"If a blank means {meaning}, set derive: {{{name}: 'fill(`{column}`, 0)'}} and columns.{role}: {name}."


def refuse_columns_without_no(table: pd.DataFrame, study: CensusSettings) -> None:
    measured = table[table["size"].notna()]
    if len(measured) >= FEWEST_BLANKS and (measured["flowered"] == 1).all() and not study.given.flowering:
        column = study.columns.flowered
        raise InputError(
            f"{study.source}: the column '{column}' is never 0 or no, so every plant would flower. If it holds codes, "
            f"compare it with the one for yes, as in derive: {{bloom: '`{column}` == 2'}}. If every plant does "
            "flower, set given.flowering."
        )
    for role in ("flowered", "survived"):
        if (table[role] == 0).any() or not (table[role] == 1).any() or measured[role].notna().all():
            continue
        if role == "survived" and study.vanished == "dead":
            continue
        # To fill in deaths would also kill the plants of a plot that was not censused.
        advice = "If a blank means dead, set vanished: dead." if role == "survived" else fill_advice(study, role)
        raise InputError(
            f"{study.source}: the column '{getattr(study.columns, role)}' never says no, and a blank is read as "
            f"unknown. {advice}"
        )


def blanks_for_no(table: pd.DataFrame, study: CensusSettings, messages: Messages) -> Mask:
    """Mark the blanks for flowering in any year or plot where only yes is ever written.

    To leave them out as unknown would leave a sample in which every plant flowers.
    """
    measured = table["size"].notna() & (table["dead"] != 1) & (table["alive"] != 0) & (table["dormant"] != 1)
    answers = pd.DataFrame(
        {"yes": table["flowered"] == 1, "no": table["flowered"] == 0, "blank": table["flowered"].isna()}
    )[measured]
    hidden = pd.Series(False, answers.index)
    for keys in (["year"], ["plot"], ["plot", "year"]):
        counts = answers.groupby([table[key][measured] for key in keys]).transform("sum")
        hidden |= answers["blank"] & (counts["yes"] > 0) & (counts["no"] == 0) & (counts["blank"] >= FEWEST_BLANKS)
    hidden = hidden.reindex(table.index, fill_value=False)
    if hidden.any():
        where = f"In {listed(sorted(set(table['year'][hidden])), 30)}"
        if study.columns.plot:
            where += f" (plots {listed(sorted(set(table['plot'][hidden])))})"
        messages.warn(
            f"{where}, the column '{study.columns.flowered}' is either yes or blank, and never no. Its "
            f"{hidden.sum():,} blanks there were taken as no.",
            fill_advice(study, "flowered"),
        )
    return hidden


def blanks_for_no_by_fate(entries: pd.DataFrame, study: CensusSettings, messages: Messages) -> Mask:
    """Find the ledger's blanks for flowering among the dead, or among survivors, where no is never written.

    To leave them out would take from the regressions only plants of one fate.
    """
    hidden = pd.Series(False, entries.index)
    if study.mortality == "before_flowering":  # flowering is then asked only of survivors
        return hidden
    measured = entries["has_row"] & entries["size"].notna()
    scored = by_census(entries["flowered"].notna(), entries, "any")
    blank = measured & scored & entries["flowered"].isna() & ~(entries["seeds"] > 0)
    for fate, plants in ((0, "died"), (1, "survived")):
        of_fate = entries["survived"] == fate
        only_yes = set(entries["flowered"][measured & of_fate].dropna()) == {1}
        # A monocarp that lived on did not flower. But to fill only those blanks, and not the dead's, would be a bias.
        cannot_have = fate == 1 and study.life_cycle == "monocarpic"
        cannot_have = cannot_have and not (blank & ~hidden & (entries["survived"] == 0)).any()
        if (only_yes or cannot_have) and (blank & of_fate).sum() >= FEWEST_BLANKS:
            hidden |= blank & of_fate
            why = "a monocarp that flowers dies" if cannot_have else "it never says no for such a plant"
            messages.note(
                f"The column '{study.columns.flowered}' is blank for {(blank & of_fate).sum():,} plants that {plants}. "
                f"Those blanks were taken as no, since {why}."
            )
    return hidden


def with_no(table: pd.DataFrame, blanks: Mask) -> pd.DataFrame:
    return table.assign(flowered=table["flowered"].mask(blanks, 0))
