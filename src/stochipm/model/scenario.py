"""What a forecast may be given: the population that it starts from, and the years that it goes through."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from stochipm.model.environment import NonNegative
from stochipm.schema import Schema


class Individuals(Schema):
    """Lists with an entry for each individual, or for each `count` of them. Sizes are as measured."""

    size: list[float] | None = None
    age: list[Annotated[int, Field(ge=0)]] | None = None
    count: list[NonNegative] | None = None

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        if len({len(values) for values in (self.size, self.age, self.count) if values is not None}) != 1:
            raise ValueError("give 'size', 'age' or both, and perhaps 'count', as lists of one length.")
        return self


Start = dict[str, NonNegative | Individuals]  # by stage
Through = Annotated[list[str], Field(min_length=1)] | dict[str, Annotated[list[float], Field(min_length=1)]]
