"""Numbers and lists as a report's sentences give them."""

from collections.abc import Iterable

from stochipm.montecarlo import roughly


def rounded(value: float, figures: int = 3) -> str:
    """Round to so many significant figures, with a true minus sign."""
    return roughly(value, figures).replace("-", "−")


def with_unit(amount: str, unit: str) -> str:
    return f"{amount} {unit}" if unit else amount


def percent(share: float) -> str:
    """Give a share in whole percent. A simulation cannot show that a chance is 0 or 1, so neither is written."""
    if share < 0.01:
        return "under 1%"
    return "over 99%" if share > 0.99 else f"{share:.0%}"


def in_words(items: Iterable[str]) -> str:
    """Join items as 'a, b and c'."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
