"""The stage files whose results depend on what is done about density dependence.

A flowering plant under microsite limitation can be analysed as it is, with its establishment fixed, or with its totals
fixed. A file has one of these versions at its top level, and any other under the name of that version.

| File       | Format 1                               | Format 2                               |
|------------|----------------------------------------|----------------------------------------|
| demography | establishment fixed, and fixed_totals  | totals fixed, and fixed_establishment  |
| ltre       | establishment fixed                    | totals fixed, and fixed_establishment  |
| forecast   | establishment fixed, and regulated     | as it is, and fixed_establishment      |
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stochipm.analysis.demography import Demography, demographies
from stochipm.analysis.ergodicity import forgetting, power_positivity
from stochipm.analysis.forecasts.forecast import Forecast
from stochipm.analysis.perturbation.ltre import Ltre, ltre
from stochipm.analysis.resident import ESTABLISHMENT, TOTALS, frozen, with_fixed_establishment
from stochipm.engine.stationary import Stationary
from stochipm.errors import ResultWarning
from stochipm.files import StageContent
from stochipm.model.model import FloweringModel

FIXED_ESTABLISHMENT = f"fixed_{ESTABLISHMENT}"
REGULATED = "regulated"
NOT_POSITIVE = (
    "Some states have no descendants in some others, however long the wait, so the theorems do not apply as they "
    "stand. The usual causes are states past reproduction, a strict life cycle, or sizes that nothing grows to."
)


def demography_content(resident: Stationary, seed: int) -> dict[str, Any]:
    top, *others = demographies(resident, seed)
    if others and resident.system.model.format != 1:
        top, others = others[0], [top]
    return top.to_dict() | {f"fixed_{other.fixed}": other for other in others}


def read_demographies(stage: StageContent) -> list[Demography]:
    """The versions in a file, in the order in which `demographies` gives them."""
    top = Demography.from_dict(stage)
    if top.limited_by_microsites and not top.fixed:  # an earlier release did not say
        top = replace(top, fixed=ESTABLISHMENT if stage["format"] == 1 else TOTALS)
    others = [Demography.from_dict(stage[key]) for key in (FIXED_ESTABLISHMENT, f"fixed_{TOTALS}") if key in stage]
    return sorted([top, *others], key=lambda version: version.fixed == TOTALS)


def ltre_content(resident: Stationary, seed: int) -> dict[str, Any]:
    free = with_fixed_establishment(resident, seed)
    if resident.system.model.format == 1:
        return _establishment_of(free) | ltre(free).to_dict()
    content = ltre(frozen(resident, seed, TOTALS)).to_dict()
    return content if free is resident else content | {FIXED_ESTABLISHMENT: ltre(free)}


def read_ltre(stage: StageContent) -> Ltre:
    """The version that a study reports."""
    return Ltre.from_dict(stage.get(FIXED_ESTABLISHMENT, stage))


def forecast_content(
    resident: Stationary, seed: int, forecast: Callable[[Stationary], Forecast], is_study: bool
) -> dict[str, Any]:
    """Only a study needs both versions."""
    free = with_fixed_establishment(resident, seed)
    if resident.system.model.format == 1:
        content, name, other = _establishment_of(free) | forecast(free).to_dict(), REGULATED, resident
    else:
        content, name, other = forecast(resident).to_dict(), FIXED_ESTABLISHMENT, free
    return content | {name: forecast(other).to_dict()} if is_study and free is not resident else content


def read_forecast(stage: StageContent) -> Forecast:
    """The forecast of a study's population as it is, with any density dependence."""
    return Forecast.from_dict(stage.get(REGULATED, stage))


def forecast_warnings(stage: StageContent) -> list[ResultWarning]:
    """Those of the forecast that is reported."""
    return list(stage.get(REGULATED, stage)["warnings"])


def read_fixed_establishment_forecast(stage: StageContent) -> Forecast | None:
    """None unless the study is of a flowering plant under microsite limitation."""
    content = stage if REGULATED in stage else stage.get(FIXED_ESTABLISHMENT)
    return Forecast.from_dict(content) if content else None


def ergodicity_content(resident: Stationary, seed: int) -> dict[str, Any]:
    is_format_1 = resident.system.model.format == 1
    free = frozen(resident, seed, ESTABLISHMENT if is_format_1 else TOTALS)
    positivity = power_positivity(free)
    found = forgetting(free, ("smallest recruits", "largest, oldest plants") if is_format_1 else None)
    notes = [NOT_POSITIVE] if positivity.steps is None else []
    return {"power_positivity": positivity} | found.to_dict() | {"notes": notes}


def _establishment_of(free: Stationary) -> dict[str, float | None]:
    assert isinstance(free.system.model, FloweringModel)
    return {ESTABLISHMENT: free.system.model.establishment.probability}
