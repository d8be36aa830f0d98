"""Whether a run of years is long enough to stand for its environment."""

import numpy as np

from stochipm.errors import ResultWarning
from stochipm.model.base import ModelKeys
from stochipm.model.years import Years
from stochipm.montecarlo import roughly


def warnings_about_years(model: ModelKeys, years: Years) -> list[ResultWarning]:
    environment = model.environment
    if years.constant or environment.order():
        return []
    counted, found = int(years.edges[-1] - years.edges[0]), []
    if missed := _never_drawn(model, years):
        names = ", ".join(f"'{environment.year_types[place]}'" for place in missed)
        subject = f"The year type {names} was" if len(missed) == 1 else f"The year types {names} were"
        cause = (
            f"{subject} never drawn in the {counted:,} years that count, so λs and its Monte Carlo error leave out "
            "such years."
        )
        enough = 50 / environment.frequencies()[missed].min()
        found.append(ResultWarning(cause, f"Raise 'years' to {roughly(max(enough, 10 * counted), 1)} or more."))
    elif counted < (enough := 2 * environment.memory * years.batches) and not environment.independent:
        cause = (
            f"Good and bad years come in spells of about {roughly(environment.memory)} years, and {counted:,} years "
            "hold too few of them. The Monte Carlo errors are too small."
        )
        found.append(ResultWarning(cause, f"Raise 'years' to {roughly(2 * enough, 1)} or more."))
    return found


def _never_drawn(model: ModelKeys, years: Years) -> list[int]:
    """The places of the year types that differ from every year that counts."""
    counted, missed = slice(*years.edges[[0, -1]]), []
    for place in range(len(model.environment.year_types)):
        alike = years.row[counted] == place if years.names else np.ones(counted.stop - counted.start, bool)
        if model.paired:
            for name, values in model.covariate_values().items():
                alike &= years.covariates[name][counted] == values[place]
        if not alike.any():
            missed.append(place)
    return missed
