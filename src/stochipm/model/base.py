"""The keys that model files of every format share."""

from collections.abc import Mapping

from pydantic import Field

from stochipm.model.environment import Environment
from stochipm.schema import Schema


class ModelKeys(Schema):
    """What a model states, before its rates have been tried. `Model`, in model.py, adds reading and checking."""

    format: int
    stochipm: str | None = None
    name: str = "model"
    eviction: str
    environment: Environment = Field(default_factory=Environment)

    def parameter_values(self) -> dict[str, float | list[float]]:
        """Each parameter's value, or a list with its value in each year type."""
        raise NotImplementedError

    def covariate_values(self) -> Mapping[str, list[float]]:
        """Each covariate's value in each row of the table of years."""
        raise NotImplementedError

    @property
    def paired(self) -> bool:
        """Whether each year type brings its own row of the covariates."""
        return False

    def mean_of(self, value: float | list[float]) -> float:
        """The mean over the year types of a value that may differ between them."""
        return float(self.environment.frequencies() @ value) if isinstance(value, list) else value

    def coefficients(self) -> dict[str, float]:
        """Give the mean of every parameter.

        Returns
        -------
        dict
            Each parameter, averaged over the year types. In format 1 they are named `rate.term`.

        Examples
        --------
        >>> import stochipm
        >>> stochipm.load_model("example_plant").coefficients()["flowering.intercept"]
        -12.0
        """
        return {name: self.mean_of(value) for name, value in self.parameter_values().items()}
