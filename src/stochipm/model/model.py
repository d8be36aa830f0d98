"""A checked model, and how it is read from a file of either format and written back."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self

import yaml

from stochipm.errors import InputError, Undefined, errors_from
from stochipm.files import write_text
from stochipm.model.base import ModelKeys
from stochipm.model.faults import check_on_loading
from stochipm.model.format1 import FloweringRegressions
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.outline import undefined_names, words_of
from stochipm.schema import merge, read_yaml
from stochipm.version import FORMAT, __version__


class Model(ModelKeys):
    """An integral projection model. It is immutable, and has the keys of its file as attributes.

    Parameters
    ----------
    **content
        The keys of a model file, of format 1 (docs/model-file.md) or format 2 (docs/life-cycles.md).

    Examples
    --------
    >>> import stochipm
    >>> model = stochipm.Model(
    ...     stages={"adult": {}},
    ...     parameters={"survival": 0.5},
    ...     transitions={
    ...         "living": {"from": "adult", "to": "adult", "rate": "survival"},
    ...         "breeding": {"from": "adult", "to": "adult", "births": "0.6"},
    ...     },
    ... )
    >>> model.parameters
    {'survival': 0.5}
    """

    def __new__(cls, **content: Any) -> Any:
        return super().__new__(_class_of(content) if cls is Model else cls)

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Any:
        return _class_of(obj).model_validate(obj, **options) if cls is Model else super().model_validate(obj, **options)

    @classmethod
    def parse(cls, data: Any, source: object) -> Self:
        """Make a model from the keys of a file, and check its rates. Any error begins with `source`."""
        model = cls.unchecked(data, source)
        model.check(source)
        return model

    @classmethod
    def unchecked(cls, data: Any, source: object) -> Self:
        """Make a model without trying its rates, for one whose numbers are still to be found."""
        try:
            return super().parse(data, source)
        except _LaterFormat as error:
            raise InputError(f"{source}: {error}") from None

    def check(self, source: object) -> None:
        """Refuse rates that no organism can have. Regressions, as in format 1, always give possible ones."""

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read and check a model file.

        Parameters
        ----------
        path
            A YAML file of format 1 or format 2.

        Returns
        -------
        Model
            The file's model, with any table of covariates read into it.

        Examples
        --------
        >>> import stochipm, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     stochipm.load_model("example_plant").save(f"{folder}/plant.yaml")
        ...     stochipm.Model.load(f"{folder}/plant.yaml").life_cycle
        'monocarpic'
        """
        return cls.parse(read_model_file(path), path)

    def save(self, path: str | Path) -> None:
        """Write a model file that `load` reads back unchanged.

        Parameters
        ----------
        path
            Where to write the YAML file, which has the model's own format.

        Examples
        --------
        >>> import stochipm, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     stochipm.load_model("example_plant").save(f"{folder}/plant.yaml")
        """
        content = self.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude={"format", "stochipm"})
        if "environment" in content:  # it is long, so it goes last
            content["environment"] = content.pop("environment")
        stamp = {"format": self.format, "stochipm": __version__, "eviction": self.eviction}
        text = yaml.safe_dump(stamp | content, sort_keys=False, default_flow_style=None, allow_unicode=True)
        write_text(path, text)

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """Make a copy with some keys changed.

        Parameters
        ----------
        changes
            Keys as the model's file has them. They are laid over the model's, section by section.

        Returns
        -------
        Model
            The copy, checked as a file is.

        Examples
        --------
        >>> import stochipm
        >>> later = stochipm.load_model("example_plant").updated({"flowering": {"intercept": -14}})
        >>> later.flowering["intercept"]
        -14.0
        """
        return self.parse(_with_covariates(merge(self.model_dump(by_alias=True), changes), Path()), self.name)

    def replaced(self, **sections: Any) -> Self:
        """Make a copy with whole sections replaced, without trying its rates."""
        return self.unchecked(self.model_dump(by_alias=True) | sections, self.name)


class FloweringModel(FloweringRegressions, Model):
    """A model of format 1."""


class LifeCycleModel(LifeCycle, Model):
    """A model of format 2."""

    def check(self, source: object) -> None:
        with errors_from(source):
            check_on_loading(self)


class _LaterFormat(InputError):
    pass


def _class_of(content: Any) -> type[Model]:
    if isinstance(content, Model):
        return type(content)
    keys = content if isinstance(content, Mapping) else {}
    stated = keys.get("format")
    if isinstance(stated, int) and stated > FORMAT:
        raise _LaterFormat(f"format: this stochipm reads formats up to {FORMAT}, not {stated}. Upgrade.")
    return LifeCycleModel if stated == 2 or "stages" in keys else FloweringModel


def read_model_file(path: str | Path, supplied: Collection[str] = ()) -> dict[str, Any]:
    """The file's keys, with any table of covariates read into them. A census will define the `supplied` names."""
    return _with_covariates(read_yaml(path), Path(path).parent, supplied)


def _with_covariates(content: dict[str, Any], folder: Path, supplied: Collection[str] = ()) -> dict[str, Any]:
    """The keys of a model file, with its table of covariates in place of the table's path.

    Columns that the model never names may hold anything. `supplied` are the names that a census will define.
    """
    environment = content.get("environment")
    if not isinstance(environment, dict) or not isinstance(environment.get("covariates"), str):
        return content
    from stochipm.model.covariate_file import read_covariate_file  # few models need the readers of tables

    path = folder / environment["covariates"]
    table = read_covariate_file(path, words_of(content), undefined_names(content) - set(supplied))
    return content | {"environment": environment | {"covariates": table}}


def as_regressions(model: Model) -> FloweringModel:
    """The model itself, for those analyses of the papers that rewrite the terms of its regressions."""
    if not isinstance(model, FloweringModel):
        raise Undefined(f"{model.name}: this analysis is of flowering, and needs a model of format 1.")
    return model
