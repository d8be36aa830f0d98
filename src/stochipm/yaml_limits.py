"""YAML whose aliases loop or multiply is a few lines long, and endless once read. This finds it beforehand."""

from collections.abc import Iterable

import yaml

DEEPEST = 100
MOST_REPEATED = 200_000  # values that aliases stand for; a long text counts as several
CHARACTERS_A_VALUE = 100


def check_size(events: Iterable[yaml.Event]) -> None:
    """Raise a MarkedYAMLError if the document could not be written out in full."""
    anchored: dict[str | None, tuple[int, int]] = {}  # by anchor: its number of values, and their depth
    unfinished: list[tuple[str | None, int, int]] = []  # each open list or mapping: its anchor, and those so far
    repeated = 0
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor, 1, 1))
            anchor, values, depth = None, 0, 0
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values, depth = unfinished.pop()
        elif isinstance(event, yaml.ScalarEvent):
            anchor, values, depth = event.anchor, 1 + len(event.value) // CHARACTERS_A_VALUE, 0
        elif isinstance(event, yaml.AliasEvent):
            if any(event.anchor == inside for inside, _, _ in unfinished):
                raise _refusal(event, f"the alias *{event.anchor} is inside its own anchor, so it loops for ever")
            anchor, (values, depth) = None, anchored.get(event.anchor, (1, 0))
            repeated += values
            if repeated > MOST_REPEATED:
                problem = (
                    f"with *{event.anchor}, aliases multiply to {repeated:,} values; the most is {MOST_REPEATED:,}"
                )
                raise _refusal(event, problem)
        else:
            continue
        if len(unfinished) + depth > DEEPEST:
            raise _refusal(event, f"lists or mappings are nested more than {DEEPEST} deep")
        anchored[anchor] = values, depth
        if unfinished:
            outer, before, deepest = unfinished[-1]
            unfinished[-1] = outer, before + values, max(deepest, depth + 1)


def _refusal(event: yaml.Event, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(None, None, problem, event.start_mark)  # type: ignore[arg-type]
