"""Model files of format 2: any life cycle, as in section 2 of Ellner & Rees (2007). See docs/life-cycles.md."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from stochipm.errors import suggest
from stochipm.expressions.parse import WORDS
from stochipm.model.base import ModelKeys
from stochipm.model.environment import GeneralEnvironment
from stochipm.model.ranges import Cells, Range, Size
from stochipm.model.scale import Transform
from stochipm.schema import Schema

Eviction = Literal["corrected", "ignored", "ends"]
STATES = ("size", "age", "quality")
NEXT_STATES = ("size_next", "quality_next")
NAME = re.compile(r"[^\W\d][\w.]*")  # of what expressions use
LABEL = re.compile(r"\w[\w -]*")  # of stages and transitions, which name outputs


def _open_ended(limit: Any) -> Any:
    return None if isinstance(limit, float) and math.isinf(limit) else limit


def _not_yes_or_no(value: Any) -> Any:
    if any(isinstance(item, bool) for item in (value if isinstance(value, list) else [value])):
        raise ValueError("is not a yes/no setting; give a number.")
    return value


Limit = Annotated[float | None, BeforeValidator(_open_ended)]
Parameter = Annotated[float | list[float], BeforeValidator(_not_yes_or_no)]


class StageSize(Size):
    transform: Transform = "none"


class Stage(Schema):
    size: StageSize | None = None
    max_age: Annotated[int, Field(ge=0, le=300)] | None = None
    last_age: Literal["dies", "stays"] = "dies"
    quality_sd: Annotated[float, Field(gt=0)] | None = None
    quality: Range | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.quality and self.quality_sd:
            raise ValueError("give 'quality_sd' for a lifelong quality, or 'quality' for one that changes; not both.")
        if self.last_age == "stays" and self.max_age is None:
            raise ValueError("'last_age' needs 'max_age'; add it.")
        return self

    @property
    def ages(self) -> int:
        return 1 if self.max_age is None else self.max_age + 1

    @property
    def states(self) -> list[str]:
        """Which of size, age and quality its individuals have."""
        present = (self.size, self.max_age, self.quality or self.quality_sd)
        return [name for name, given in zip(STATES, present, strict=True) if given is not None]


class Transition(Schema):
    source: str = Field(alias="from")
    to: str
    rate: str | None = None
    births: str | None = None
    size: str | None = None
    quality: str | None = None
    eviction: Eviction | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.rate is None) == (self.births is None):
            raise ValueError("give either 'rate', to move individuals, or 'births', to make new ones.")
        return self


class LifeCycle(ModelKeys):
    """The keys of docs/life-cycles.md."""

    format: Literal[2] = 2
    citation: str = ""
    mesh: Cells | None = None  # the default for whatever runs it
    eviction: Eviction = "corrected"
    stages: Annotated[dict[str, Annotated[Stage, BeforeValidator(lambda stage: stage or {})]], Field(min_length=1)]
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    bounds: dict[str, tuple[Limit, Limit]] = Field(default_factory=dict)
    rates: dict[str, str] = Field(default_factory=dict)
    totals: dict[str, Annotated[dict[str, str], Field(min_length=1)]] = Field(default_factory=dict)
    transitions: Annotated[dict[str, Transition], Field(min_length=1)]
    environment: GeneralEnvironment = Field(default_factory=GeneralEnvironment)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_names()
        self._check_parameters()
        for name, weights in self.totals.items():
            for stage in weights:
                self._check_stage(f"totals.{name}", stage)
        for name, transition in self.transitions.items():
            self._check_stage(f"transitions.{name}.from", transition.source)
            self._check_stage(f"transitions.{name}.to", transition.to)
            self._check_destination(f"transitions.{name}", transition)
        self._check_reached()
        return self

    def _check_names(self) -> None:
        taken = dict.fromkeys([*STATES, *NEXT_STATES, *WORDS, "pi"], "a word of the expressions")
        sections: dict[str, Iterable[str]] = {"parameters": self.parameters, "rates": self.rates, "totals": self.totals}
        for section, names in (sections | {"environment.covariates": self.environment.covariates}).items():
            for name in names:
                if not NAME.fullmatch(name):
                    raise ValueError(f"{section}: {name!r} cannot be used in expressions. Use letters, digits and _.")
                if name in taken:
                    raise ValueError(f"{section}.{name}: '{name}' is already {taken[name]}. Choose another name.")
                taken[name] = f"in '{section}'"
        for section, names in (("stages", self.stages), ("transitions", self.transitions)):
            for name in names:
                if not LABEL.fullmatch(name):
                    raise ValueError(f"{section}: {name!r} names outputs, so use only letters, digits, _ and -.")

    def _check_parameters(self) -> None:
        types = len(self.environment.year_types)
        for name, value in self.parameters.items():
            if isinstance(value, list) and (not value or len(value) != types):
                raise ValueError(f"parameters.{name}: has {len(value)} values for {types} environment.year_types.")
        for section, names in (("bounds", self.bounds), ("environment.year_sd", self.environment.year_sd)):
            for name in names:
                if name not in self.parameters:
                    raise ValueError(f"{section}: there is no parameter '{name}'. {suggest(name, self.parameters)}")
        for rate in self.environment.centres:
            if f"{rate}.size" not in self.environment.year_sd or f"{rate}.intercept" not in self.parameters:
                raise ValueError(
                    f"environment.centres: '{rate}' needs a parameter '{rate}.intercept', and a year_sd for "
                    f"'{rate}.size'. Or write the slope's term as slope * (size - centre)."
                )
        for name in self.bounds:
            (lower, upper), value = self.limits_of(name), self.mean_of(self.parameters[name])
            if lower >= upper:
                raise ValueError(f"bounds.{name}: give [lowest, highest], in that order.")
            if not lower - 1e-12 <= value <= upper + 1e-12:
                raise ValueError(f"parameters.{name}: {value:g} is outside its bounds. Change one or the other.")

    def _check_stage(self, key: str, stage: str) -> None:
        if stage not in self.stages:
            raise ValueError(f"{key}: there is no stage '{stage}'. {suggest(stage, self.stages)}")

    def _check_destination(self, key: str, transition: Transition) -> None:
        source, target = self.stages[transition.source], self.stages[transition.to]
        for state in ("size", "quality"):
            given, before, after = (getattr(part, state) for part in (transition, source, target))
            if given is not None and after is None:
                raise ValueError(
                    f"{key}.{state}: '{transition.to}' has no range of {state}. Give it one, or remove this."
                )
            if given is None and after is not None and (before is None or before.limits != after.limits):
                raise ValueError(
                    f"{key}.{state}: this key is required, as '{transition.to}' has a range of {state} that "
                    f"'{transition.source}' does not share. Add a distribution, such as normal(mean, sd)."
                )
        if transition.rate and source.quality_sd and target.quality_sd and source.quality_sd != target.quality_sd:
            raise ValueError(f"{key}: quality is lifelong, so give both stages the same quality_sd.")

    def _check_reached(self) -> None:
        """Every stage must descend from one stage, and from one that newborns return to if there is such."""
        below = {stage: self._descendants(stage) for stage in self.stages}
        births = [transition for transition in self.transitions.values() if transition.births is not None]
        roots = [transition.to for transition in births if transition.source in below[transition.to]]
        root = max(roots or self.stages, key=lambda stage: len(below[stage]))
        for stage in self.stages:
            if stage not in below[root]:
                raise ValueError(
                    f"stages.{stage}: nothing reaches it from '{root}'. Add a transition to it, or remove it."
                )

    def _descendants(self, stage: str) -> set[str]:
        found, new = set(), {stage}
        while new:
            found |= new
            new = {transition.to for transition in self.transitions.values() if transition.source in new} - found
        return found

    def limits_of(self, parameter: str) -> tuple[float, float]:
        lower, upper = self.bounds.get(parameter, (None, None))
        return -math.inf if lower is None else lower, math.inf if upper is None else upper

    def parameter_values(self) -> dict[str, float | list[float]]:
        return dict(self.parameters)

    def covariate_values(self) -> Mapping[str, list[float]]:
        return self.environment.covariates
