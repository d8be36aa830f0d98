"""What model files of every format share."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self

import yaml
from pydantic import Field

from stochipm.errors import InputError
from stochipm.files import write_text
from stochipm.model.covariates import with_covariates
from stochipm.model.environment import Environment
from stochipm.schema import Schema, merge, read_yaml
from stochipm.version import FORMAT, __version__


class Model(Schema):
    """An integral projection model, as its YAML file states it: a `FloweringModel` or a `LifeCycle`."""

    format: int
    stochipm: str | None = None
    name: str = "model"
    eviction: str
    environment: Environment = Field(default_factory=Environment)

    def __new__(cls, **content: Any) -> Any:
        return super().__new__(_class_of(content) if cls is Model else cls)

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Any:
        return _class_of(obj).model_validate(obj, **options) if cls is Model else super().model_validate(obj, **options)

    @classmethod
    def parse(cls, data: Any, source: object) -> Self:
        try:
            model = super().parse(data, source)
        except _LaterFormat as error:
            raise InputError(f"{source}: {error}") from None
        model.check(source)
        return model

    @classmethod
    def unchecked(cls, data: Any, source: object) -> Self:
        """For a model whose numbers are still to be found."""
        return super().parse(data, source)

    def check(self, source: object) -> None:
        """Refuse what the keys alone do not show to be wrong."""

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read and validate a model file."""
        return cls.parse(read_model_file(path), path)

    def save(self, path: str | Path) -> None:
        """Write a model file that `load` reads back unchanged."""
        content = self.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude={"format", "stochipm"})
        if "environment" in content:
            content["environment"] = content.pop("environment")
        stamp = {"format": self.format, "stochipm": __version__, "eviction": self.eviction}
        text = yaml.safe_dump(stamp | content, sort_keys=False, default_flow_style=None, allow_unicode=True)
        write_text(path, text)

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some keys changed, as in `updated({"flowering": {"intercept": -10}})`."""
        return self.parse(with_covariates(merge(self.model_dump(by_alias=True), changes), Path()), self.name)

    def replaced(self, **sections: Any) -> Self:
        """A copy with whole sections replaced."""
        return super().parse(self.model_dump(by_alias=True) | sections, self.name)

    def parameter_values(self) -> dict[str, float | list[float]]:
        """A list has a value for each year type."""
        raise NotImplementedError

    def covariate_values(self) -> Mapping[str, list[float]]:
        raise NotImplementedError

    @property
    def paired(self) -> bool:
        """Whether each year type brings its own row of the covariates."""
        return False

    def mean_of(self, value: float | list[float]) -> float:
        return float(self.environment.frequencies() @ value) if isinstance(value, list) else value

    def coefficients(self) -> dict[str, float]:
        """Every parameter, averaged over the year types. In format 1 they are named `rate.term`."""
        return {name: self.mean_of(value) for name, value in self.parameter_values().items()}


class _LaterFormat(InputError):
    pass


def _class_of(content: Any) -> type[Model]:
    from stochipm.model.format1 import FloweringModel
    from stochipm.model.life_cycle import LifeCycle  # both are built on Model

    if isinstance(content, Model):
        return type(content)
    keys = content if isinstance(content, Mapping) else {}
    stated = keys.get("format", 2 if "stages" in keys else 1)
    if isinstance(stated, int) and stated > FORMAT:
        raise _LaterFormat(f"format: this stochipm reads formats up to {FORMAT}, not {stated}. Upgrade.")
    return LifeCycle if stated == 2 or "stages" in keys else FloweringModel


def read_model_file(path: str | Path, supplied: Collection[str] = ()) -> dict[str, Any]:
    """The file's keys, with any table of covariates read into them. A census will define the `supplied` names."""
    return with_covariates(read_yaml(path), Path(path).parent, supplied)
