"""A model's expressions as formulas, with every name looked up. No mesh is involved yet.

The variables are the parameters' means, their `effect`s in a year, the covariates, the totals, and each
stage's `state`s.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter

from stochipm.errors import InputError, errors_from, suggest
from stochipm.expressions.formula import Formula, from_tree, number, substitute, variable
from stochipm.expressions.functions import Function
from stochipm.expressions.operations import FOR_MODELS
from stochipm.expressions.parse import parse
from stochipm.expressions.tree import Call, Name, Node, Number, Text, mistake, names_in, walk
from stochipm.model.base import ModelKeys
from stochipm.model.distributions import DENSITY, FAMILIES, Destination
from stochipm.model.format1 import FloweringRegressions
from stochipm.model.life_cycle import NEXT_STATES, STATES, Transition
from stochipm.model.traits import INTERCEPT_SD, traits_of
from stochipm.model.translate import WORDING, life_cycle_of

ARGUMENTS = {name: family.arguments for name, family in FAMILIES.items()} | {DENSITY: ("an expression in size_next",)}
CALLABLE = FOR_MODELS | {name: Function(NotImplemented, len(arguments)) for name, arguments in ARGUMENTS.items()}
MOST_SPLINES = 1000


def state(name: str, stage: str) -> str:
    """The variable for a stage's size, age or quality."""
    return f"{name}@{stage}"


def effect(parameter: str) -> str:
    """The variable for a parameter's departure from its mean in a year."""
    return f"the year's effect on {parameter}"


def nudge(rate: str) -> str:
    """The variable that is added to a named rate, to find the sensitivity to that rate."""
    return f"a change in {rate}"


@dataclass(frozen=True)
class TransitionFormula:
    """The formulas of one transition. Without a destination, size or quality is kept, or the target has none."""

    name: str
    source: str
    target: str
    births: bool
    rate: Formula
    size: Destination | None
    quality: Destination | None

    @property
    def key(self) -> str:
        return f"transitions.{self.name}.{'births' if self.births else 'rate'}"

    @property
    def destinations(self) -> list[Destination]:
        return [destination for destination in (self.size, self.quality) if destination]

    @cached_property
    def destination_names(self) -> frozenset[str]:
        return frozenset().union(*(destination.names for destination in self.destinations))

    @cached_property
    def names(self) -> frozenset[str]:
        return self.rate.names | self.destination_names


class Equations:
    """`varying` are the parameters with year effects. If `nudged`, each named rate has a variable added to it.

    `traits` names any beyond the model's usual ones.
    """

    def __init__(self, model: ModelKeys, varying: Collection[str], nudged: bool, traits: Collection[str]) -> None:
        cycle = life_cycle_of(model)
        self.cycle, self.stages = cycle, cycle.stages
        self.wording = WORDING if isinstance(model, FloweringRegressions) else {}
        self.parameters = _parameters(model, varying, traits)
        self._rates = {stage: dict[str, Formula]() for stage in self.stages}
        self._known = [*self.parameters, *cycle.covariate_values(), *cycle.rates, *cycle.totals, *STATES, *NEXT_STATES]
        rates = {name: self._tree(f"rates.{name}", text) for name, text in cycle.rates.items()}
        weights = {
            name: {stage: self._tree(f"totals.{name}.{stage}", text) for stage, text in stages.items()}
            for name, stages in cycle.totals.items()
        }
        totals: dict[str, dict[str, Formula]] = {}
        for name in _in_order(rates, weights):
            if name in weights:
                totals[name] = {
                    stage: self._formula(f"totals.{name}.{stage}", tree, stage) for stage, tree in weights[name].items()
                }
                continue
            for stage in self.stages:
                formula = self._expand(rates[name], stage)
                self._rates[stage][name] = formula + variable(nudge(name)) if nudged else formula
        self.transitions = [self._transition(name, written) for name, written in cycle.transitions.items()]
        used = frozenset().union(*(transition.names for transition in self.transitions))
        for name in reversed(totals):
            if name in used:
                used = used.union(*(weight.names for weight in totals[name].values()))
        self.names = used
        # Only those that matter, each after any total that it uses.
        self.totals = {name: by_stage for name, by_stage in totals.items() if name in used}

    def rate(self, name: str, stage: str) -> Formula:
        return self._rates[stage][name]

    def formula(self, text: str, stage: str) -> Formula:
        """Any expression in the model's names, for the individuals of a stage."""
        return self._expand(parse(text, CALLABLE), stage)

    def lacking(self, formula: Formula, stage: str) -> list[str]:
        """The states that a formula needs, and that individuals of a stage do not have."""
        absent = [name for name in (*STATES, *NEXT_STATES) if name not in self.stages[stage].states]
        return [name for name in absent if state(name, stage) in formula.names]

    def states_of(self, stage: str) -> list[str]:
        return [state(name, stage) for name in STATES]

    def called(self, key: str) -> str:
        """What the user's file calls a part of the life cycle."""
        return self.wording.get(key, key)

    def _tree(self, key: str, text: str, distribution: bool = False) -> Node:
        with errors_from(key):
            tree = _parsed(text)
            if distribution and not (isinstance(tree, Call) and tree.function in ARGUMENTS):
                choices = ", ".join(f"{name}({', '.join(arguments)})" for name, arguments in ARGUMENTS.items())
                raise InputError(f"give one distribution: {choices}. For a mixture, give several transitions.")
            for node in walk(tree):
                if problem := self._problem(node, distribution and node is tree):
                    raise mistake(text, getattr(node, "place", 0), problem)
        return tree

    def _problem(self, node: Node, may_be_distribution: bool) -> str:
        if isinstance(node, Name) and node.name not in self._known:
            return f"there is no parameter, rate, total or covariate '{node.name}'. {suggest(node.name, self._known)}"
        if isinstance(node, Text) or (isinstance(node, Call) and node.function == "in"):
            return "a model has numbers only, without text or lists. Compare with == instead."
        if isinstance(node, Call) and node.function in ARGUMENTS and not may_be_distribution:
            return f"{node.function}() is a distribution. Give it alone, as the 'size' or 'quality' of a transition."
        if isinstance(node, Call) and node.function == "spline" and not _is_spline(node):
            return "write spline(size, j, n, lower, upper), with plain numbers, n at least 4, and j from 1 to n."
        return ""

    def _expand(self, tree: Node, stage: str) -> Formula:
        def look_up(node: Name) -> Formula:
            if node.name in (*STATES, *NEXT_STATES):
                return variable(state(node.name, stage))
            return self.parameters.get(node.name) or self._rates[stage].get(node.name) or variable(node.name)

        return from_tree(tree, look_up)

    def _formula(self, key: str, tree: Node, stage: str, next_state: str = "") -> Formula:
        formula = self._expand(tree, stage)
        for name in self.lacking(formula, stage):
            if name in STATES:
                raise InputError(
                    f"{key}: needs '{name}', perhaps through a rate, but individuals of '{stage}' have none. "
                    f"Give the stage {'max_age' if name == 'age' else name}, or change the expression."
                )
            if name != next_state:
                raise InputError(f"{key}: '{name}' has a meaning only inside that state's density(). Remove it.")
        return formula

    def _transition(self, name: str, transition: Transition) -> TransitionFormula:
        births = transition.births is not None
        key = f"transitions.{name}.{'births' if births else 'rate'}"
        rate = self._formula(key, self._tree(key, transition.births or transition.rate or ""), transition.source)
        size = self._destination(f"transitions.{name}.size", "size", transition)
        quality = self._destination(f"transitions.{name}.quality", "quality", transition)
        return TransitionFormula(name, transition.source, transition.to, births, rate, size, quality)

    def _destination(self, key: str, part: str, transition: Transition) -> Destination | None:
        text = getattr(transition, part)
        if text is None:
            return None
        tree = self._tree(key, text, distribution=True)
        assert isinstance(tree, Call)
        following = f"{part}_next"
        allowed = following if tree.function == DENSITY else ""
        arguments = [self._formula(key, argument, transition.source, allowed) for argument in tree.arguments]
        written_as, midpoints = (variable(state(following, stage)) for stage in (transition.source, transition.to))
        return Destination(
            key,
            tree.function,
            tuple(substitute(argument, {written_as: midpoints}) for argument in arguments),
            midpoints,
            getattr(self.stages[transition.to], part).limits,
            transition.eviction or self.cycle.eviction,
            is_cumulative=any(state(part, transition.source) in argument.names for argument in arguments),
        )


def _parameters(model: ModelKeys, varying: Collection[str], traits: Collection[str]) -> dict[str, Formula]:
    """Each parameter's value in a year."""
    effects = {name: variable(effect(name)) for name in varying}
    for trait in traits_of(model, traits).values():
        for name in set(trait.scales) & set(effects):
            effects[name] = variable(trait.variable) / number(trait.value) * effects[name]
    return {name: variable(name) + effects.get(name, number(0)) for name in model.parameter_values()}


@lru_cache(maxsize=256)
def _parsed(text: str) -> Node:
    """Every replicate of a bootstrap has the same expressions."""
    return parse(text, CALLABLE)


def _in_order(rates: dict[str, Node], weights: dict[str, dict[str, Node]]) -> list[str]:
    """The rates and totals, each after those that it uses."""
    trees = {name: [tree] for name, tree in rates.items()} | {name: [*own.values()] for name, own in weights.items()}
    uses = {name: [used for tree in own for used in names_in(tree) if used in trees] for name, own in trees.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        section = "rates" if circle[0] in rates else "totals"
        raise InputError(
            f"{section}.{circle[0]}: is circular, as {' needs '.join(circle)}. Write one of them without the next."
        ) from None


def _is_spline(node: Call) -> bool:
    first, *rest = node.arguments
    numbers = [part.value for part in rest if isinstance(part, Number)]
    if not (isinstance(first, Name) and first.name in STATES and len(numbers) == 4):
        return False
    j, count, lower, upper = numbers
    return j % 1 == count % 1 == 0 and 1 <= j <= count and 4 <= count <= MOST_SPLINES and lower < upper


@dataclass(frozen=True)
class _ByContent:
    """A key for the cache, under which two models with the same content are equal."""

    text: str
    model: ModelKeys = field(compare=False)


@lru_cache(maxsize=16)
def _remembered(same: _ByContent, varying: tuple[str, ...], nudged: bool, traits: tuple[str, ...]) -> Equations:
    return Equations(same.model, varying, nudged, traits)


def equations_of(
    model: ModelKeys, varying: Collection[str], nudged: bool = False, traits: Collection[str] = ()
) -> Equations:
    """A model's `Equations`, which are kept for the next caller."""
    changing_formulas = (INTERCEPT_SD,) if INTERCEPT_SD in traits else ()
    return _remembered(_ByContent(model.model_dump_json(), model), tuple(varying), nudged, changing_formulas)
