"""The config, defined once and checked before any job starts. docs/configuration.md explains each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from stochipm.engine.mesh import Resolution
from stochipm.model.scenario import Start, Through
from stochipm.schema import Schema
from stochipm.study.settings import StudySettings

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
