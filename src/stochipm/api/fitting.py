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
from stochipm.study.assemble import assemble
from stochipm.study.audit.checks import audit
from stochipm.study.audit.extrapolation import narrow_range_warnings
from stochipm.study.audit.long_run import growth_symbol
from stochipm.study.bootstrap import Simulation
from stochipm.study.fit_warnings import fit_warnings
from stochipm.study.rejections import find_rejections
from stochipm.study.typical import typical_growth, typical_warnings
from stochipm.tables.frames import frame_sheet
from stochipm.tables.sheets import Sheet

SOURCE = "the table"
WORKFLOW_KEYS = ("census", "sheet", "encoding", "by", "bootstrap", "search", "forecast", "description")


def fit_model(table: pd.DataFrame, columns: Mapping[str, Any] | None = None, **settings: Any) -> Model:
    """Fit a model to a census, by the same steps and checks as a study of the workflow.

    Every doubt that a study's report would raise about the census or the fit comes as a `ResultWarning`. A "line" in
    one is the number of a row, counted from 1. For confidence intervals, run the study in the workflow.

    Parameters
    ----------
    table
        The census, in any layout that docs/census.md describes, such as a row for each plant and year. It is not
        changed.
    columns
        ``{role: column}``, for roles such as "id", "year", "size", "size_next", "survived", "flowered" and "seeds".
        Unless it has both "size" and "flowered", the rest are guessed, and a warning shows the guesses.
    **settings
        The other keys of a study (docs/configuration.md), with the same defaults. Two must be given: `life_cycle`,
        which is "monocarpic" or "iteroparous", and `mortality`, which is "before_flowering" or "after_flowering". Keys
        that only the workflow uses, such as `by` and `bootstrap`, are refused.

    Returns
    -------
    Model
        The fitted model, for `Population` or `Model.save`.

    Examples
    --------
    Simulate 600 plants for one year, and the 150 recruits that follow them.

    >>> import numpy as np, pandas as pd, stochipm
    >>> rng = np.random.default_rng(1)
    >>> log_size = rng.normal(2, 0.6, 600)
    >>> survived = rng.logistic(size=600) < -0.5 + 0.8 * log_size
    >>> flowered = rng.logistic(size=600) < -4 + 1.5 * log_size
    >>> plants = pd.DataFrame({"size": np.exp(log_size), "survived": survived, "flowered": flowered})
    >>> plants["size_next"] = np.where(survived, rng.lognormal(0.8 + 0.7 * log_size, 0.3), np.nan)
    >>> plants["seeds"] = flowered * rng.poisson(np.exp(1 + 0.5 * log_size))
    >>> recruits = pd.DataFrame({"size_next": rng.lognormal(1.2, 0.3, 150)})
    >>> census = pd.concat([plants, recruits]).assign(year=2020)

    The fit finds the growth that they were given.

    >>> columns = {role: role for role in census.columns}
    >>> model = stochipm.fit_model(census, columns, life_cycle="iteroparous", mortality="after_flowering")
    >>> round(model.growth["intercept"], 1), round(model.growth["size"], 1)
    (0.8, 0.7)
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"fit_model needs a pandas table, not {type(table).__name__}. Read a file with pd.read_csv().")
    named_levels = [name for name in table.index.names if name is not None and name not in table.columns]
    sheets = [frame_sheet(SOURCE, "", table.reset_index(named_levels) if named_levels else table)]
    study = _study_settings(columns or {}, settings, sheets)
    checked = read_census(study, sheets)
    warn_of(checked.warnings)

    census, simulation = checked.census, Simulation(study, study.years, study.burn_in, seed=1)
    assembled = assemble("fitted", census, study)
    warn_of(fit_warnings(census, study, assembled))
    warn_of(find_rejections(census, study, assembled.fits).warnings())
    system = simulation.drawn(assembled.model)
    check_mesh(system)
    resident = Stationary(system)
    warn_of(narrow_range_warnings(resident))
    growth_rate = None if resident.regulated else float(np.exp(resident.log_lambda))
    warn_of(audit(census, checked.other_readings, study, assembled, simulation, growth_rate).warnings)
    if assembled.typical and growth_rate:
        typical = typical_growth(simulation.drawn(assembled.typical)).value
        warn_of(typical_warnings(growth_rate, typical, growth_symbol(system)))
    return assembled.model


def _study_settings(columns: Mapping[str, Any], settings: dict[str, Any], sheets: list[Sheet]) -> CensusEntry:
    """Check the user's settings. If the columns of size and flowering are not both named, guess what is not given."""
    for key in WORKFLOW_KEYS:
        if key in settings:
            raise InputError(f"fit_model: '{key}' is only for a study in config.yaml. Remove it.")
    guessed = {}
    if isinstance(columns, Mapping) and not {"size", "flowered"} <= set(columns):
        draft = draft_reading(SOURCE, sheets)[0]
        guessed = {key: value for key, value in draft.keys().items() if key != "census"}
    keys = merge(guessed, {"life_cycle": UNANSWERED, "mortality": UNANSWERED} | settings | {"columns": columns})
    if questions := open_questions(keys):
        raise InputError("\n  ".join(["fit_model: the table does not show these, so give them:", *questions]))
    if guessed:
        shown = as_lines({key: keys[key] for key in guessed})
        warn_of([ResultWarning("These were guessed.", f"Check them, and pass them to silence this:\n{shown}")], depth=4)
    return CensusEntry.parse(keys | {"census": SOURCE}, "fit_model")
