"""A life cycle's equations, typeset for its report."""

from dataclasses import dataclass

from markupsafe import Markup

from stochipm.expressions.parse import parse
from stochipm.expressions.typeset import bracketed, name, operator, typeset
from stochipm.model.equations import CALLABLE
from stochipm.model.life_cycle import LifeCycle, Transition


@dataclass(frozen=True)
class TransitionRow:
    name: str
    births: bool
    source: str
    target: str
    rate: Markup
    destinations: list[Markup]


@dataclass(frozen=True)
class TypesetEquations:
    transitions: list[TransitionRow]
    definitions: list[Markup]  # of the rates and the totals


def _written(text: str) -> str:
    return typeset(parse(text, CALLABLE))


def _math(*parts: str) -> Markup:
    return Markup(f"<math>{''.join(parts)}</math>")


def _row(label: str, transition: Transition) -> TransitionRow:
    given = {"size": transition.size, "quality": transition.quality}
    destinations = [
        _math(name(f"{state}_next"), operator("∼"), _written(text)) for state, text in given.items() if text
    ]
    rate = _math(_written(transition.births or transition.rate or ""))
    return TransitionRow(label, transition.births is not None, transition.source, transition.to, rate, destinations)


def typeset_equations(model: LifeCycle) -> TypesetEquations:
    definitions = [_math(name(rate), operator("="), _written(text)) for rate, text in model.rates.items()]
    for total, weights in model.totals.items():
        sums = [
            f"<munder><mo>∑</mo>{name(stage)}</munder>{bracketed(_written(text))}" for stage, text in weights.items()
        ]
        definitions.append(_math(name(total), operator("="), operator("+").join(sums)))
    rows = [_row(label, transition) for label, transition in model.transitions.items()]
    return TypesetEquations(rows, definitions)
