"""How a user describes a census, and the model that should be made of it."""

from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from stochipm.census.formulas.parse import (
    LEDGER_NAMES,
    VARIANCE,
    RateFormula,
    check_use,
    formula_of_terms,
    parse_formula,
)
from stochipm.errors import InputError, suggest
from stochipm.expressions.parse import parse
from stochipm.expressions.tree import names_in
from stochipm.model.base import read_model_file
from stochipm.model.outline import check_outline, left_to_the_census, uses_rate
from stochipm.model.scale import Transform
from stochipm.model.terms import AGE_TERMS, RATES, USUAL_FAMILY
from stochipm.schema import Schema
from stochipm.tables.sheets import YEAR

RateName = Literal["survival", "flowering", "growth", "seeds", "recruit_size"]
SizedRate = Literal["survival", "flowering", "growth", "seeds"]
Layout = Literal["transitions", "plant_years", "wide"]
OneOrMore = str | Annotated[list[str], Field(min_length=1)]
FamilyName = Literal["binomial", "poisson", "negative_binomial", "normal", "t"]
FEWEST_RANDOM_YEARS = 3
OTHER_FAMILY = {"growth": "t", "recruit_size": "t", "seeds": "negative_binomial"}

# Each layout in words, the keys of `columns` that it needs, and those that it has no use for.
LAYOUTS = {
    "transitions": ("a row per transition (size_next is given)", ["survived"], ["alive"]),
    "plant_years": ("a row per plant and year (size_next is not given)", ["id", "year"], ["year_next"]),
    "wide": ("a column per year (size holds {year})", [], ["year", "year_next", "size_next"]),
}


def as_list(value: str | list[str] | None) -> list[str]:
    return [value] if isinstance(value, str) else list(value or [])


def _listed(codes: Any) -> Any:
    return [codes] if isinstance(codes, str | int | float) else codes


class Columns(Schema):
    size: str
    flowered: str
    size_next: str | None = None
    survived: str | None = None  # to the next census
    alive: str | None = None  # at this census, as are `dead` and `dormant`
    dead: str | None = None
    dormant: str | None = None
    seeds: str | None = None
    year: str | None = None
    year_next: str | None = None
    id: OneOrMore | None = None
    plot: OneOrMore | None = None
    age: str | None = None
    recruit: str | None = None

    def named(self) -> dict[str, list[str]]:
        """The columns of each key that is given. Only `id` and `plot` can have several."""
        return {role: as_list(names) for role, names in self.model_dump(exclude_none=True).items()}

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for one, other in (("size", "size_next"), ("year", "year_next"), ("alive", "dead"), ("alive", "survived")):
            if getattr(self, one) and getattr(self, one) == getattr(self, other):
                raise ValueError(f"the column '{getattr(self, one)}' cannot be both {one} and {other}; correct one.")
        if self.year_next and not self.year:
            raise ValueError("'year_next' needs 'year'; name its column.")
        return self


class Given(Schema):
    """What the census lacks. A rate given here, as in a model file, is not fitted."""

    survival: dict[str, float] | None = None
    flowering: dict[str, float] | None = None
    growth: dict[str, float] | None = None
    seeds: dict[str, float] | None = None
    recruit_size: dict[str, float] | None = None
    recruits: Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1)] | None = None
    establishment_probability: Annotated[float, Field(gt=0)] | None = None


class CensusSettings(Schema):
    """See docs/configuration.md."""

    census: OneOrMore
    columns: Columns
    life_cycle: Literal["monocarpic", "iteroparous"]
    mortality: Literal["before_flowering", "after_flowering"]
    size_transform: Transform = "log"
    year_effects: Literal["none", "fixed", "random"] = "none"
    # reading
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    derive: dict[str, str] = Field(default_factory=dict)
    missing: dict[str, Annotated[list[str], BeforeValidator(_listed)]] = Field(default_factory=dict)
    where: dict[str, OneOrMore] = Field(default_factory=dict)
    recruit_age: Annotated[int, Field(ge=0, le=1)] = 1
    vanished: Literal["dead", "unknown"] | None = None
    # fitting
    terms: dict[SizedRate, list[Literal["size", "size2", "age", "age_size"]]] = Field(default_factory=dict)
    year_slopes: list[SizedRate] = Field(default_factory=list)
    constant_rates: list[RateName] = Field(default_factory=list)
    given: Given = Field(default_factory=Given)
    formulas: dict[str, str] = Field(default_factory=dict)
    families: dict[str, FamilyName] = Field(default_factory=dict)
    covariates: str | None = None
    correlated_years: bool = False
    by: str | None = None
    # modelling
    model: str | dict[str, Any] | None = None  # a file, or what it holds
    establishment: Literal["constant", "yearly", "microsites"] = "constant"
    eviction: Literal["corrected", "ignored"] = "corrected"
    size_limits: tuple[float, float] | None = None
    max_age: Annotated[int, Field(ge=1, le=300)] | None = None
    size_name: str = "size"
    size_unit: str = ""

    @property
    def files(self) -> list[str]:
        return as_list(self.census)

    @property
    def inputs(self) -> list[str]:
        return [*self.files, *as_list(self.covariates)]

    @property
    def source(self) -> str:
        """The census, as a message names it."""
        return ", ".join(self.files)

    @property
    def layout(self) -> Layout:
        if self.is_yearly(self.columns.size):
            return "wide"
        return "transitions" if self.columns.size_next else "plant_years"

    def made_from(self, name: str) -> list[str]:
        """The columns of the file that a column is, or is derived from."""
        sources: dict[str, list[str]] = {}
        for derived, parts in self.derivations().items():
            sources[derived] = list(dict.fromkeys(source for part in parts for source in sources.get(part, [part])))
        return sources.get(name, [name])

    def is_yearly(self, name: str) -> bool:
        return any(YEAR in source for source in (name, *self.made_from(name)))

    def derivations(self) -> dict[str, list[str]]:
        """The names in each derived column, with each column after those that it uses.

        In its own expression, a name is the file's column.
        """
        uses = {}
        for name, text in self.derive.items():
            try:
                uses[name] = names_in(parse(text))
            except InputError as error:
                raise ValueError(f"derive.{name}: {error}") from None
        graph = {name: [part for part in parts if part in uses and part != name] for name, parts in uses.items()}
        try:
            return {name: uses[name] for name in TopologicalSorter(graph).static_order()}
        except CycleError as error:
            circle = " -> ".join(error.args[1])
            raise ValueError(f"derive: these are made from one another: {circle}. Rename one.") from None

    def terms_of(self, rate: str) -> list[str]:
        terms: dict[str, list[str]] = {name: list(dict.fromkeys(chosen)) for name, chosen in self.terms.items()}
        return [] if rate == "recruit_size" else terms.get(rate, ["size"])

    def year_effects_of(self, rate: str) -> str:
        return "none" if rate in self.constant_rates else self.year_effects

    def formula_of(self, rate: str) -> RateFormula:
        """Without one of its own, a rate has its `terms`, to which the study's year effects are added."""
        return parse_formula(self.formulas[rate]) if rate in self.formulas else formula_of_terms(self.terms_of(rate))

    def formulas_in(self, rate: str) -> list[RateFormula]:
        """A rate's formula, and that of its variance if it has one."""
        has_variance = rate == "growth" and VARIANCE in self.formulas
        return [self.formula_of(rate), *([self.formula_of(VARIANCE)] if has_variance else [])]

    def names_of(self, rate: str) -> list[str]:
        """All that a rate's rows must have."""
        return list(dict.fromkeys(name for formula in self.formulas_in(rate) for name in formula.names))

    @property
    def variables(self) -> list[str]:
        """The columns that formulas name."""
        names = (name for rate in self.formulas for name in self.formula_of(rate).names)
        return [name for name in dict.fromkeys(names) if name not in LEDGER_NAMES]

    @property
    def own_model(self) -> dict[str, Any] | None:
        if not isinstance(self.model, str):
            return self.model
        return read_model_file(self.model, supplied=[*RATES, "establishment", *self.formulas, *self.variables])

    @property
    def further_rates(self) -> list[str]:
        return [rate for rate in self.formulas if rate not in (*RATES, VARIANCE)]

    @property
    def rates(self) -> list[str]:
        """Those that the model needs, or that have a formula."""
        own = self.own_model
        if own is None:
            return [*RATES, *self.further_rates]
        needed = [rate for rate in RATES if rate in self.formulas or uses_rate(own, rate)]
        if "flowering" not in needed and self.formulas:  # a rate that depends on it is a mixture
            needed.append("flowering")
        return [*(rate for rate in RATES if rate in needed), *self.further_rates]

    @property
    def fitted_rates(self) -> list[str]:
        return [rate for rate in self.rates if rate not in RATES or getattr(self.given, rate) is None]

    @property
    def uses_flowering(self) -> bool:
        own = self.own_model
        return own is None or "flowering" in left_to_the_census(own)

    @property
    def estimates_establishment(self) -> bool:
        own = self.own_model
        return own is None or "establishment" in left_to_the_census(own)

    @property
    def is_general(self) -> bool:
        """Whether its model is beyond format 1."""
        return bool(self.formulas or self.model or self.establishment == "yearly" or "t" in self.families.values())

    def without_microsites(self) -> Self:
        return self.model_copy(update={"establishment": "constant"}) if self.establishment == "microsites" else self

    @model_validator(mode="after")
    def _has_sound_formulas(self) -> Self:
        for rate in self.formulas:
            try:
                self._check_formula(rate, self.formula_of(rate))
            except InputError as error:
                raise ValueError(f"formulas.{rate}: {error}") from None
        for rate, family in self.families.items():
            if rate not in (*RATES, *self.further_rates):
                raise ValueError(f"families: there is no rate '{rate}'. {suggest(rate, [*RATES, *self.further_rates])}")
            allowed = [name for name in (USUAL_FAMILY.get(rate), OTHER_FAMILY.get(rate)) if name]
            if allowed and family not in allowed:
                raise ValueError(f"families.{rate}: choose from: {', '.join(allowed)}.")
        if self.covariates and not self.variables:
            raise ValueError("covariates: no formula uses any. Name its columns in 'formulas', or remove it.")
        dated = self.covariates or self.establishment == "yearly" or self.correlated_years
        if dated and not self.columns.year and self.layout != "wide":
            raise ValueError("covariates, correlated_years and establishment: yearly need columns.year; name it.")
        if (own := self.own_model) is not None:
            check_outline(own)
            if self.establishment != "constant" and not self.estimates_establishment:
                raise ValueError("establishment: the model does not use it. Name it in a transition, or remove this.")
        if self.establishment == "yearly" and (self.given.establishment_probability or self.given.recruits):
            raise ValueError("establishment: yearly needs the census's own recruits. Remove those under 'given'.")
        return self

    def _check_formula(self, rate: str, formula: RateFormula) -> None:
        check_use(rate, formula)
        if rate in (*self.terms, *self.year_slopes, *self.constant_rates):
            raise InputError("the rate is also under terms, year_slopes or constant_rates. Remove it there.")
        if self.given.model_dump().get("growth" if rate == VARIANCE else rate):
            raise InputError("the rate is also under 'given'. Remove one.")
        for name in formula.names:
            role = "age" if name == "age_size" else name
            has_it = getattr(self.columns, role, None) or (role == "year" and self.layout == "wide")
            if role in ("age", "plot", "id", "year") and not has_it:
                raise InputError(f"'{name}' needs columns.{role}; name that column.")

    @model_validator(mode="after")
    def _fits_a_layout(self) -> Self:
        description, needs, lacks = LAYOUTS[self.layout]
        named, wide = self.columns.named(), self.layout == "wide"
        for role in needs:
            if role not in named:
                raise ValueError(f"columns: with {description}, '{role}' is required; name its column.")
        for role, columns in named.items():
            if role in lacks:
                raise ValueError(f"columns: with {description}, '{role}' has no use; remove it.")
            if any(self.is_yearly(column) != (wide and role not in ("id", "plot")) for column in columns):
                raise ValueError(
                    f"columns.{role}: either every column but id and plot holds {YEAR}, as in 'size_{YEAR}', "
                    "or none does."
                )
        for name in self.derive:
            if self.is_yearly(name) and not wide:
                raise ValueError(
                    f"derive.{name}: {YEAR} needs a column per year, and columns.size has none. Remove it."
                )
        for name in self.where:
            if self.is_yearly(name):
                raise ValueError(f"where: keeps whole rows, so '{name}' cannot hold {YEAR}. Name one column.")
        return self

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        if len({Path(file).resolve() for file in self.files}) < len(self.files):
            raise ValueError("census: a file is listed twice, which would count its plants twice. Remove one.")
        known = [*self.columns.named(), *self.variables]
        known += [part for parts in self.derivations().values() for part in parts]
        for key in self.missing:
            if key not in known:
                raise ValueError(
                    f"missing: '{key}' is not a key of columns, nor a column that derive or a formula uses. "
                    f"{suggest(key, known)}"
                )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.year_effects != "none" and not self.columns.year and self.layout != "wide":
            raise ValueError("year_effects needs columns.year; name that column, or set year_effects: none.")
        for rate, terms in self.terms.items():
            if set(terms) & set(AGE_TERMS) and not self.columns.age:
                raise ValueError(f"terms.{rate}: an age term needs columns.age; name that column.")
        if set(self.given.seeds or ()) & set(AGE_TERMS) and not (
            self.columns.age or self.given.establishment_probability
        ):
            raise ValueError("given.seeds: an age term needs columns.age; name that column.")
        if self.given.recruits and not any(self.given.recruits):
            raise ValueError("given.recruits: at least one count must be above 0.")
        for rate in self.year_slopes:
            if "size" not in self.terms_of(rate) or self.year_effects_of(rate) == "none":
                raise ValueError(f"year_slopes: {rate} needs a size term and year effects.")
        floor = {"log": 0, "log1p": -1, "none": -1e300}[self.size_transform]
        if self.size_limits and not floor < self.size_limits[0] < self.size_limits[1]:
            raise ValueError("size_limits: give [smallest, largest] as measured, above 0 if sizes are logged.")
        if self.establishment == "microsites" and self.given.establishment_probability:
            raise ValueError("given.establishment_probability needs establishment: constant; or give given.recruits.")
        return self
