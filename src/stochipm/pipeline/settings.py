"""The config, defined once and checked before any job starts. docs/configuration.md explains each key."""

import re
from collections.abc import Collection, Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from stochipm.engine.mesh import Resolution
from stochipm.errors import InputError, suggest
from stochipm.model.scenario import Start, Through
from stochipm.schema import Schema
from stochipm.study.settings import StudySettings

NAME = r"[A-Za-z][A-Za-z0-9_-]{0,60}"
SIMULATED = re.compile(rf"results/models/({NAME})/simulated_census\.csv")  # a census that the workflow makes
TOO_MANY_YEARS = 5 * 10**7


def _can_finish(years: int) -> int:
    if years >= TOO_MANY_YEARS:
        raise ValueError(
            f"{years:,} years cannot finish: each job would hold about {100 * years / 1e9:,.0f} GB of them, and pass "
            f"through them many times. Give fewer than {TOO_MANY_YEARS:,}."
        )
    return years


Count = Annotated[int, Field(ge=1)]
Seed = Annotated[int, Field(ge=0, lt=2**62)]
Years = Annotated[int, Field(ge=40), AfterValidator(_can_finish)]


class ForecastSettings(Schema):
    horizon: Annotated[int, Field(ge=2, le=1000)] = 50
    threshold: Annotated[float, Field(gt=0, lt=1)] = 0.1
    replicates: Annotated[int, Field(ge=10, le=10**5)] = 1000
    start: Start | None = None
    through: Through | None = None


class RunSettings(Resolution):
    """How finely, and for how long, a model is computed."""

    years: Years = 5000
    burn_in: Annotated[int, Field(ge=0, le=10**6)] = 200
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)


class SearchSettings(Schema):
    free: Annotated[list[str], Field(min_length=1)]
    fixed: dict[str, float] = Field(default_factory=dict)
    method: Literal["gradient", "nelder_mead"] = "gradient"
    step: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.free)) < len(self.free):
            raise ValueError("free: list each trait once.")
        if self.step and not {"intercept", "size"} <= set(self.free):
            raise ValueError("step: needs both 'intercept' and 'size' in free.")
        return self


class LandscapeSettings(Schema):
    model: str
    axes: dict[str, tuple[float, float] | None]
    points: Annotated[int, Field(ge=2)] = 41
    ess: str | None = None
    residents: dict[str, Annotated[list[float], Field(min_length=1)]] = Field(default_factory=dict)
    pairwise: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        several = self.pairwise or bool(self.residents)
        if not 1 <= len(self.axes) <= 2 - several:
            raise ValueError("axes: give one or two traits; only one with 'pairwise' or 'residents'.")
        if len(self.residents) + self.pairwise > 1:
            raise ValueError("residents: give values of one trait, and not together with 'pairwise'.")
        for trait, limits in self.axes.items():
            if limits and limits[0] >= limits[1]:
                raise ValueError(f"axes.{trait}: give [lowest, highest], in that order.")
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of invaders and of residents."""
        residents = self.points if self.pairwise else max(map(len, self.residents.values()), default=1)
        return self.points ** len(self.axes), residents


class BootstrapSettings(Schema):
    replicates: Annotated[int, Field(ge=0, le=10**5)] = 100
    per_job: Count = 20
    years: Years = 1000

    @property
    def jobs(self) -> list[range]:
        """The replicates that each job makes."""
        replicates = range(self.replicates)
        return [replicates[start : start + self.per_job] for start in replicates[:: self.per_job]]


class AnalysisSettings(RunSettings):
    description: str = ""
    search: str = "intercept"


class CensusEntry(StudySettings, AnalysisSettings):
    bootstrap: BootstrapSettings = Field(default_factory=BootstrapSettings)


class ModelEntry(AnalysisSettings):
    model: str


class WorkflowSettings(Schema):
    """`models` and `studies` are checked by the plan, which knows what they may name."""

    seed: Seed = 1
    field_data: str | None = None
    field_data_url: str
    padrino: str | None = None
    padrino_years: list[str] = Field(default_factory=list)
    tile_cells: Count = 10_000
    field_bootstrap: BootstrapSettings = Field(default_factory=BootstrapSettings)
    models: dict[str, dict[str, Any]]
    searches: dict[str, SearchSettings]
    landscapes: dict[str, LandscapeSettings]
    studies: dict[str, dict[str, Any] | None]

    @model_validator(mode="before")
    @classmethod
    def _nulls(cls, data: Any) -> Any:
        """On Snakemake's command line, null arrives as text. Under `where`, it is a label."""

        def read(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: item if key == "where" else read(item) for key, item in value.items()}
            return None if value in ("null", "None") else value

        return read(data)


def check_known(key: str, name: str, choices: Collection[str]) -> None:
    if name not in choices:
        raise InputError(f"config: {key}: '{name}' is unknown. {suggest(name, choices)}")


def check_names(section: str, names: Iterable[str], taken: Collection[str] = ()) -> None:
    """Refuse a name that cannot be a file's, that is taken, or that differs from another only in case."""
    seen: dict[str, str] = {}
    for name in names:
        if not re.fullmatch(NAME, name):
            raise InputError(
                f"config: {section}: {name!r} names files, so use only letters, digits, _ and -, a letter first."
            )
        if name.lower() in taken:
            raise InputError(f"config: {section}: the name '{name}' is taken. Choose another.")
        if seen.setdefault(name.lower(), name) != name:
            raise InputError(
                f"config: {section}: '{seen[name.lower()]}' and '{name}' differ only in case, so on macOS and Windows "
                "their results would overwrite each other. Rename one."
            )
