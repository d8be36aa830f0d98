"""Model files that borrow: from a fit (`fit:some.key`), or from another model (`base`)."""

from collections.abc import Mapping
from typing import Any

from stochipm.errors import InputError, suggest
from stochipm.model.spec import Model
from stochipm.model.variants import vary_only
from stochipm.schema import merge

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


def build_model(recipes: list[Mapping[str, Any]], fit: Mapping[str, Any], source: str) -> Model:
    """Lay recipes over one another, the base first. `vary_only` keeps only the named sources of variation."""
    content: dict[str, Any] = {}
    for recipe in recipes:
        content = merge(content, _fill(recipe, fit, source))
    content.pop("base", None)
    sources = content.pop("vary_only", None)
    model = Model.parse(content, source)
    return model if sources is None else vary_only(model, sources)
