"""How a user describes a census, and the model that should be made of it."""

from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stochipm.errors import InputError, suggest
from stochipm.expressions.parse import parse
from stochipm.expressions.tree import names_in
from stochipm.model.scale import Transform
from stochipm.model.terms import AGE_TERMS
from stochipm.schema import Schema

RateName = Literal["survival", "flowering", "growth", "seeds", "recruit_size"]
SizedRate = Literal["survival", "flowering", "growth", "seeds"]
Layout = Literal["transitions", "plant_years", "wide"]
OneOrMore = str | Annotated[list[str], Field(min_length=1)]
YEAR = "{year}"

# Each layout in words, the keys of `columns` that it needs, and those that it has no use for.
LAYOUTS = {
    "transitions": ("a row per transition (size_next is given)", ["survived"], ["alive"]),
    "plant_years": ("a row per plant and year (size_next is not given)", ["id", "year"], ["year_next"]),
    "wide": ("a column per year (size holds {year})", [], ["year", "year_next", "size_next"]),
}


def as_list(value: str | list[str] | None) -> list[str]:
    return [value] if isinstance(value, str) else list(value or [])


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


class CensusStudy(Schema):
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
    missing: dict[str, list[str]] = Field(default_factory=dict)
    where: dict[str, OneOrMore] = Field(default_factory=dict)
    recruit_age: Annotated[int, Field(ge=0, le=1)] = 1
    vanished: Literal["dead", "unknown"] | None = None
    # fitting
    terms: dict[SizedRate, list[Literal["size", "size2", "age", "age_size"]]] = Field(default_factory=dict)
    year_slopes: list[SizedRate] = Field(default_factory=list)
    constant_rates: list[RateName] = Field(default_factory=list)
    given: Given = Field(default_factory=Given)
    # modelling
    establishment: Literal["constant", "microsites"] = "constant"
    eviction: Literal["corrected", "ignored"] = "corrected"
    size_limits: tuple[float, float] | None = None
    max_age: Annotated[int, Field(ge=1, le=300)] | None = None
    size_name: str = "size"
    size_unit: str = ""

    @property
    def files(self) -> list[str]:
        return as_list(self.census)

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
        known = [*self.columns.named(), *(part for parts in self.derivations().values() for part in parts)]
        for key in self.missing:
            if key not in known:
                raise ValueError(
                    f"missing: '{key}' is not a key of columns, nor a column that derive uses. {suggest(key, known)}"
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
