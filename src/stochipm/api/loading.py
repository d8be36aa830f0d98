"""Get a model from its file or from its name."""

from pathlib import Path

from stochipm.errors import InputError, suggest
from stochipm.model.model import Model
from stochipm.model.recipes import Recipes
from stochipm.pipeline.sources import stored_fit, workflow_root


def load_model(source: str | Path) -> Model:
    """Read a model from a file, or take one that comes with stochipm.

    Parameters
    ----------
    source
        The path of a model file, of format 1 (docs/model-file.md) or format 2 (docs/life-cycles.md). Or the name of a
        bundled model, such as "example_plant", "milkvetch" or "soay_sheep". An unknown name gets the nearest choices.

    Returns
    -------
    Model
        The checked model. A bundled model that rests on a census takes its numbers from the stored fit.

    Examples
    --------
    >>> import stochipm
    >>> model = stochipm.load_model("milkvetch")
    >>> model.name, list(model.stages)
    ('Astragalus utahensis', ['plant', 'seedling', 'seed'])
    """
    if not isinstance(source, str | Path):
        raise InputError(f"load_model needs a path or a name, not {source!r}.")
    if Path(source).suffix or Path(source).is_file():
        return Model.load(source)
    recipes = Recipes(workflow_root() / "workflow")
    if str(source) not in recipes:
        raise InputError(f"there is no model file or bundled model '{source}'. {suggest(source, recipes)}")
    return recipes.build(str(source), stored_fit(workflow_root()))
