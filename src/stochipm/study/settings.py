"""A study's settings: a census, the regressions that are fitted to it, and a life cycle."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from stochipm.census.formulas.parse import LEDGER_NAMES
from stochipm.census.settings import FitSettings
from stochipm.flowering.preset import FloweringPreset
from stochipm.model.model import read_model_file
from stochipm.model.outline import check_outline, undefined_names, uses_rate
from stochipm.model.terms import RATES


class StudySettings(FloweringPreset):
    """docs/configuration.md explains each key."""

    model: str | dict[str, Any] | None = None  # a file, or what it holds; without one, it is a flowering plant
    establishment: Literal["constant", "yearly", "microsites"] = "constant"
    correlated_years: bool = False
    eviction: Literal["corrected", "ignored"] = "corrected"
    max_age: Annotated[int, Field(ge=1, le=300)] | None = None
    _own_model: dict[str, Any] | None = PrivateAttr(default=None)
    _usual_rates: list[str] = PrivateAttr(default_factory=list)

    def _read_fits(self) -> dict[str, FitSettings]:
        """Of the five usual rates, a user's own model has those that it uses, and those with a formula."""
        every_fit = self._fits_of(list(RATES))
        self._usual_rates = list(RATES)
        if self.model is None:
            return every_fit
        columns = {name for fit in every_fit.values() for name in fit.names} - set(LEDGER_NAMES)
        names = [*RATES, "establishment", *self.formulas, *columns]
        own = self._own_model = read_model_file(self.model, names) if isinstance(self.model, str) else self.model
        check_outline(own)
        for rate in self.formulas:
            if rate in own.get("rates", ()) or rate in own.get("parameters", ()):
                raise ValueError(f"model: '{rate}' is defined here and by a formula. Remove one.")
        needed = {*self.formulas, *(rate for rate in RATES if uses_rate(own, rate))}
        if self.formulas:  # a rate that depends on flowering is a mixture
            needed.add("flowering")
        self._usual_rates = [rate for rate in RATES if rate in needed]
        return self._fits_of(self._usual_rates)

    @property
    def own_model(self) -> dict[str, Any] | None:
        """The keys of the user's own life cycle, if there is one."""
        return self._own_model

    @property
    def has_own_year_types(self) -> bool:
        return bool(self.own_model and self.own_model.get("environment", {}).get("year_types"))

    @property
    def has_dormant_stage(self) -> bool:
        if self.own_model is None:
            return False
        sized = [
            name for name, stage in self.own_model["stages"].items() if isinstance(stage, dict) and "size" in stage
        ]
        moves = [keys for keys in self.own_model["transitions"].values() if "rate" in keys]
        return any(keys.get("from") in sized and keys.get("to") not in sized for keys in moves)

    @property
    def rates(self) -> list[str]:
        """Those that are fitted or given."""
        return [*self._usual_rates, *self.further_rates]

    @property
    def uses_flowering(self) -> bool:
        return self.own_model is None or "flowering" in undefined_names(self.own_model)

    @property
    def estimates_establishment(self) -> bool:
        return self.own_model is None or "establishment" in undefined_names(self.own_model)

    @property
    def file_format(self) -> int:
        """The format in which its model is written. The keys that format 1 was released with keep that format."""
        return (
            2 if self.formulas or self.model or self.establishment == "yearly" or "t" in self.families.values() else 1
        )

    def without_microsites(self) -> Self:
        return self.model_copy(update={"establishment": "constant"}) if self.establishment == "microsites" else self

    @model_validator(mode="after")
    def _can_be_modelled(self) -> Self:
        if (self.establishment == "yearly" or self.correlated_years) and not self.has_years:
            raise ValueError("correlated_years and establishment: yearly need columns.year; name that column.")
        if self.establishment != "constant" and not self.estimates_establishment:
            raise ValueError("establishment: the model does not use it. Name it in a transition, or remove this.")
        if self.establishment == "yearly" and (self.given.establishment_probability or self.given.recruits):
            raise ValueError("establishment: yearly needs the census's own recruits. Remove those under 'given'.")
        if self.establishment == "microsites" and self.given.establishment_probability:
            raise ValueError("given.establishment_probability needs establishment: constant; or give given.recruits.")
        return self
