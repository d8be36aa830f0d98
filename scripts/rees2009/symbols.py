"""The paper's names for the model's coefficients."""

from typing import Any

# Each coefficient's key in the published ids, and its symbol.
SYMBOLS = {
    "survival.intercept": ("m0", "m₀"),
    "survival.size": ("ms", "mₛ"),
    "flowering.intercept": ("b0", "β₀"),
    "flowering.size": ("bs", "βₛ"),
    "growth.intercept": ("ag", "a_g"),
    "growth.size": ("bg", "b_g"),
    "growth.variance": ("growth_variance", "σ²_ε"),
    "seeds.intercept": ("A", "A"),
    "seeds.size": ("B", "B"),
    "recruit_size.intercept": ("aR", "a_R"),
    "recruit_size.variance": ("recruit_variance", "σ²_ω"),
}


def with_symbols(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{"symbol": SYMBOLS[row["coefficient"]][1]} | row for row in rows]
