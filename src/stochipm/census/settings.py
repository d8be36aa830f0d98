"""How a user describes a census: its files, its columns, and the regressions that are fitted to it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from stochipm.census.formulas.parse import LEDGER_NAMES, RateFormula, formula_of_terms
from stochipm.errors import suggest
from stochipm.model.scale import Transform
from stochipm.model.terms import AGE_TERMS, RATES
from stochipm.schema import Schema
from stochipm.tables.derive import DerivedColumns
from stochipm.tables.sheets import YEAR

Layout = Literal["transitions", "plant_years", "wide"]
OneOrMore = str | Annotated[list[str], Field(min_length=1)]
FEWEST_RANDOM_YEARS = 3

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


@dataclass(frozen=True)
class FitSettings:
    """One regression. Without a `family`, its response decides that."""

    formula: RateFormula
    family: str | None = None
    variance: RateFormula | None = None  # of the log of its residual variance
    centred: bool = False  # its slope on size varies between years about the mean size, and not about size 0

    @property
    def formulas(self) -> list[RateFormula]:
        return [self.formula, self.variance] if self.variance else [self.formula]

    @property
    def names(self) -> list[str]:
        """All that its rows must have."""
        return list(dict.fromkeys(name for formula in self.formulas for name in formula.names))


class CensusSettings(Schema):
    """The keys that say how a census is read. docs/configuration.md explains each."""

    census: OneOrMore
    columns: Columns
    life_cycle: Literal["monocarpic", "iteroparous"]
    mortality: Literal["before_flowering", "after_flowering"]
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    derive: dict[str, str] = Field(default_factory=dict)
    missing: dict[str, Annotated[list[str], BeforeValidator(_listed)]] = Field(default_factory=dict)
    where: dict[str, OneOrMore] = Field(default_factory=dict)
    recruit_age: Annotated[int, Field(ge=0, le=1)] = 1
    vanished: Literal["dead", "unknown"] | None = None
    given: Given = Field(default_factory=Given)
    covariates: str | None = None
    by: str | None = None
    size_transform: Transform = "log"
    size_limits: tuple[float, float] | None = None
    size_name: str = "size"
    size_unit: str = ""
    _fits: dict[str, FitSettings] = PrivateAttr(default_factory=dict)

    @property
    def fits(self) -> dict[str, FitSettings]:
        """The regressions, by the rate that each gives."""
        return self._fits

    def _read_fits(self) -> dict[str, FitSettings]:
        """A census that is read alone, as for a draft, has the five usual rates. A study has its own."""
        return {rate: FitSettings(formula_of_terms([])) for rate in RATES}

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
        if self.derived.is_yearly(self.columns.size):
            return "wide"
        return "transitions" if self.columns.size_next else "plant_years"

    @property
    def derived(self) -> DerivedColumns:
        return DerivedColumns(self.derive)

    @property
    def has_years(self) -> bool:
        return bool(self.columns.year) or self.layout == "wide"

    @property
    def has_own_year_types(self) -> bool:
        """Whether the model's years are of types that the user gives."""
        return False

    @property
    def has_dormant_stage(self) -> bool:
        """Whether the model lets individuals move from the censused stage to one that is not seen."""
        return False

    def names_of(self, rate: str) -> list[str]:
        """All that a rate's rows must have. A rate that is not fitted needs nothing."""
        return self.fits[rate].names if rate in self.fits else []

    @property
    def variables(self) -> list[str]:
        """The columns that formulas name, besides those that the ledger gives."""
        names = dict.fromkeys(name for fit in self.fits.values() for name in fit.names)
        return [name for name in names if name not in LEDGER_NAMES]

    @property
    def uses_age(self) -> bool:
        return any(name in AGE_TERMS for fit in self.fits.values() for name in fit.names)

    @property
    def further_rates(self) -> list[str]:
        """The fitted rates besides the five usual ones."""
        return [rate for rate in self.fits if rate not in RATES]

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
            if any(self.derived.is_yearly(column) != (wide and role not in ("id", "plot")) for column in columns):
                raise ValueError(
                    f"columns.{role}: either every column but id and plot holds {YEAR}, as in 'size_{YEAR}', "
                    "or none does."
                )
        for name in self.derive:
            if self.derived.is_yearly(name) and not wide:
                raise ValueError(
                    f"derive.{name}: {YEAR} needs a column per year, and columns.size has none. Remove it."
                )
        for name in self.where:
            if self.derived.is_yearly(name):
                raise ValueError(f"where: keeps whole rows, so '{name}' cannot hold {YEAR}. Name one column.")
        return self

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        self._fits = self._read_fits()
        if self.covariates and not self.variables:
            raise ValueError("covariates: no formula uses any. Name its columns in 'formulas', or remove it.")
        if self.covariates and not self.has_years:
            raise ValueError("covariates need columns.year; name that column.")
        if len({Path(file).resolve() for file in self.files}) < len(self.files):
            raise ValueError("census: a file is listed twice, which would count its plants twice. Remove one.")
        known = [*self.columns.named(), *self.variables]
        known += [part for parts in self.derived.uses.values() for part in parts]
        for key in self.missing:
            if key not in known:
                raise ValueError(
                    f"missing: '{key}' is not a key of columns, nor a column that derive or a formula uses. "
                    f"{suggest(key, known)}"
                )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if set(self.given.seeds or ()) & set(AGE_TERMS) and not (
            self.columns.age or self.given.establishment_probability
        ):
            raise ValueError("given.seeds: an age term needs columns.age; name that column.")
        if self.given.recruits and not any(self.given.recruits):
            raise ValueError("given.recruits: at least one count must be above 0.")
        floor = {"log": 0, "log1p": -1, "none": -1e300}[self.size_transform]
        if self.size_limits and not floor < self.size_limits[0] < self.size_limits[1]:
            raise ValueError("size_limits: give [smallest, largest] as measured, above 0 if sizes are logged.")
        return self
