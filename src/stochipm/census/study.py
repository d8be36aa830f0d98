"""How a user describes a census, and the model that should be made of it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stochipm.errors import suggest
from stochipm.model.terms import AGE_TERMS
from stochipm.schema import Schema

RateName = Literal["survival", "flowering", "growth", "seeds", "recruit_size"]
SizedRate = Literal["survival", "flowering", "growth", "seeds"]
YEAR = "{year}"


class Columns(Schema):
    size: str
    flowered: str
    size_next: str | None = None
    survived: str | None = None  # to the next census
    alive: str | None = None  # at this census
    seeds: str | None = None
    year: str | None = None
    year_next: str | None = None
    id: str | None = None
    age: str | None = None
    recruit: str | None = None

    @property
    def layout(self) -> Literal["transitions", "plant_years", "wide"]:
        return "wide" if YEAR in self.size else "transitions" if self.size_next else "plant_years"

    def named(self) -> dict[str, str]:
        return self.model_dump(exclude_none=True)

    @model_validator(mode="after")
    def _fit_a_layout(self) -> Self:
        description, needs, lacks = {
            "transitions": ("a row per transition (size_next is given)", ["survived"], ["alive"]),
            "plant_years": ("a row per plant and year (size_next is not given)", ["id", "year"], ["year_next"]),
            "wide": ("a column per year (size holds {year})", [], ["year", "year_next", "size_next"]),
        }[self.layout]
        named = self.named()
        for role in needs:
            if role not in named:
                raise ValueError(f"with {description}, '{role}' is required; name its column.")
        for role, column in named.items():
            if role in lacks:
                raise ValueError(f"with {description}, '{role}' has no use; remove it.")
            if (YEAR in column) != (self.layout == "wide" and role != "id"):
                raise ValueError(f"{role}: either every column but id holds {YEAR}, as in 'size_{YEAR}', or none does.")
            if list(named.values()).count(column) > 1:
                raise ValueError(f"the column '{column}' is named for two purposes; correct one.")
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

    census: str
    columns: Columns
    life_cycle: Literal["monocarpic", "iteroparous"]
    mortality: Literal["before_flowering", "after_flowering"]
    size_transform: Literal["log", "none"] = "log"
    year_effects: Literal["none", "fixed", "random"] = "none"
    # reading
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: dict[str, list[str]] = Field(default_factory=dict)
    where: dict[str, str | list[str]] = Field(default_factory=dict)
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

    def terms_of(self, rate: str) -> list[str]:
        terms: dict[str, list[str]] = {name: list(dict.fromkeys(chosen)) for name, chosen in self.terms.items()}
        return [] if rate == "recruit_size" else terms.get(rate, ["size"])

    def year_effects_of(self, rate: str) -> str:
        return "none" if rate in self.constant_rates else self.year_effects

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.year_effects != "none" and not self.columns.year and self.columns.layout != "wide":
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
        for role in self.missing:
            if role not in self.columns.named():
                raise ValueError(f"missing: '{role}' is not a key of columns. {suggest(role, self.columns.named())}")
        if (
            self.size_limits
            and not (0 if self.size_transform == "log" else -1e300) < self.size_limits[0] < self.size_limits[1]
        ):
            raise ValueError("size_limits: give [smallest, largest] as measured, above 0 if sizes are logged.")
        if self.establishment == "microsites" and self.given.establishment_probability:
            raise ValueError("given.establishment_probability needs establishment: constant; or give given.recruits.")
        return self
