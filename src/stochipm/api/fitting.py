"""From a pandas table of plants to a fitted model, by the same steps and checks as a study of the workflow."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stochipm.api.population import warn_of
from stochipm.census.drafting.draft import draft_reading
from stochipm.census.drafting.questions import UNANSWERED, open_questions
from stochipm.census.read import read_census
from stochipm.engine.checks import check_mesh
from stochipm.engine.stationary import Stationary
from stochipm.errors import InputError, ResultWarning
from stochipm.model.model import Model
from stochipm.pipeline.settings import CensusEntry
from stochipm.schema import as_lines, merge
from stochipm.study.assemble import assemble, fit_notes
from stochipm.study.audit.checks import audit
from stochipm.study.bootstrap import Simulation
from stochipm.study.fits import fit_rates
from stochipm.study.rejections import find_rejections
from stochipm.tables.frames import frame_sheet
from stochipm.tables.sheets import Sheet

SOURCE = "the table"
OF_THE_WORKFLOW = ("census", "sheet", "encoding", "by", "bootstrap", "search", "forecast", "description")


def fit_model(table: pd.DataFrame, columns: Mapping[str, Any] | None = None, **settings: Any) -> Model:
    """Fit a census. `columns` and `settings` are the keys of a study, of which `life_cycle` and `mortality` are needed.

    Unless `columns` has `size` and `flowered`, the rest are guessed.
    Every doubt that a study's report would raise comes as a warning.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"fit_model needs a pandas table, not {type(table).__name__}. Read a file with pd.read_csv().")
    for key in OF_THE_WORKFLOW:
        if key in settings:
            raise InputError(f"fit_model: '{key}' is only for a study in config.yaml. Remove it.")
    named_levels = [name for name in table.index.names if name is not None and name not in table.columns]
    sheets = [frame_sheet(SOURCE, "", table.reset_index(named_levels) if named_levels else table)]
    keys = dict.fromkeys(("life_cycle", "mortality"), UNANSWERED) | settings | {"columns": columns or {}}
    if isinstance(keys["columns"], Mapping) and not {"size", "flowered"} <= set(keys["columns"]):
        keys = _with_guesses(keys, sheets)
    if questions := open_questions(keys):
        raise InputError("\n  ".join(["fit_model: the table does not show these, so give them:", *questions]))
    study = CensusEntry.parse(keys | {"census": SOURCE}, "fit_model")
    checked = read_census(study, sheets)
    warn_of(checked.warnings)

    census, simulation = checked.census, Simulation(study, study.years, study.burn_in, seed=1)
    assembled = assemble("fitted", census, study, fit_rates(census, study), study)
    warn_of(fit_notes(census, study, assembled))
    warn_of(find_rejections(census, study, assembled.fits, study).warnings())
    system = simulation.drawn(assembled.model)
    check_mesh(system)
    resident = Stationary(system)
    growth_rate = None if resident.regulated else float(np.exp(resident.log_lambda))
    warn_of(audit(census, checked.other_readings, study, assembled, simulation, growth_rate).warnings)
    return assembled.model


def _with_guesses(settings: dict[str, Any], sheets: list[Sheet]) -> dict[str, Any]:
    guessed = draft_reading(SOURCE, sheets)[0].keys()
    guessed = {key: value for key, value in guessed.items() if key != "census"}
    keys = merge(guessed, settings)
    if open_questions(keys):
        return keys
    shown = {key: keys[key] for key in guessed}
    warn_of([ResultWarning("These were guessed.", f"Check them, and pass them to silence this:\n{as_lines(shown)}")], 4)
    return keys
