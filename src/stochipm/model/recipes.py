"""Bundled model files, which may take values from a fit (`fit:some.key`) or from another model (`base`)."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stochipm.errors import InputError, suggest
from stochipm.model.model import FloweringModel, Model
from stochipm.model.variants import vary_only
from stochipm.schema import merge, read_yaml

FROM_FIT = "fit:"


def uses_fit(recipe: Any) -> bool:
    if isinstance(recipe, Mapping | list):
        return any(map(uses_fit, recipe.values() if isinstance(recipe, Mapping) else recipe))
    return isinstance(recipe, str) and recipe.startswith(FROM_FIT)


def _fill(value: Any, fit: Mapping[str, Any], source: str) -> Any:
    if isinstance(value, Mapping):
        return {key: _fill(item, fit, source) for key, item in value.items()}
    if isinstance(value, list):
        return [_fill(item, fit, source) for item in value]
    if not uses_fit(value):
        return value
    found: Any = fit
    for key in value.removeprefix(FROM_FIT).split("."):
        if key not in found:
            raise InputError(f"{source}: {value}: the fit has no '{key}'. {suggest(key, found)}")
        found = found[key]
    return found


def build_model(recipes: list[Mapping[str, Any]], fit: Mapping[str, Any], source: str, checked: bool = True) -> Model:
    """Lay recipes over one another, the base first. `vary_only` keeps only the named sources of variation."""
    content: dict[str, Any] = {}
    for recipe in recipes:
        content = merge(content, _fill(recipe, fit, source))
    content.pop("base", None)
    sources = content.pop("vary_only", None)
    model = (Model.parse if checked else Model.unchecked)(content, source)
    if sources is None:
        return model
    if not isinstance(model, FloweringModel):
        raise InputError(f"{source}: vary_only is for models of format 1. Remove it.")
    return vary_only(model, sources)


class Recipes(dict[str, dict[str, Any]]):
    """The models of a workflow folder, by name: the files in models/ and examples/, and variants.yaml's entries."""

    def __init__(self, folder: Path) -> None:
        files = [path for part in ("models", "examples") for path in sorted((folder / part).glob("*.yaml"))]
        super().__init__({path.stem: read_yaml(path) for path in files})
        self.update(read_yaml(folder / "variants.yaml"))

    def lineage(self, model: str) -> list[str]:
        """The names of a model's bases, from the most remote to the nearest, and then its own."""
        names = [model]
        while base := self[names[0]].get("base"):
            if base not in self or base in names:
                raise InputError(f"model {names[0]}: base '{base}' is unknown, or is built on it. Correct 'base'.")
            names.insert(0, base)
        return names

    def layers(self, model: str) -> list[Mapping[str, Any]]:
        return [self[name] for name in self.lineage(model)]

    def build(self, model: str, fit: Mapping[str, Any], checked: bool = True) -> Model:
        return build_model(self.layers(model), fit, f"model {model}", checked)
