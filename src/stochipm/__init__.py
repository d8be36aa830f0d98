"""Stochastic integral projection models and the evolution of flowering strategies.

Get a `Model` from `load_model` or `fit_model`, and give it to `Population`, whose methods return pandas tables.
The names in `__all__` are the whole public library, and help() explains each. The subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochipm.errors import InputError, ResultWarning
from stochipm.version import __version__

if TYPE_CHECKING:
    from stochipm.api.fitting import fit_model
    from stochipm.api.loading import load_model
    from stochipm.api.population import Population
    from stochipm.model.model import Model

__all__ = ["InputError", "Model", "Population", "ResultWarning", "__version__", "fit_model", "load_model"]
_MODULES = {
    "Model": "model.model",
    "Population": "api.population",
    "fit_model": "api.fitting",
    "load_model": "api.loading",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a short job does not pay for pandas and scipy."""
    if name not in _MODULES:
        raise AttributeError(f"module 'stochipm' has no attribute {name!r}")
    return getattr(import_module(f"stochipm.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    """List the names that are not yet imported too, for help() and for completion in a notebook."""
    return sorted({*globals(), *__all__})
