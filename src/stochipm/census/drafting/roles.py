"""Which column is which. A name suggests a role, and the contents must bear it out."""

import numpy as np
import pandas as pd

from stochipm.census.drafting.assigned_columns import ColumnGuesses
from stochipm.census.drafting.fates import guess_fates, guess_newcomers
from stochipm.census.drafting.identity import guess_id, guess_plot, guess_years
from stochipm.census.drafting.reproduction import guess_reproduction
from stochipm.census.drafting.sizes import guess_sizes
from stochipm.census.drafting.states import states_in
from stochipm.census.drafting.survey import Survey
from stochipm.montecarlo import Array


def guess_roles(survey: Survey) -> ColumnGuesses:
    guesses = ColumnGuesses(survey)
    if not guesses.is_wide:
        guess_years(guesses)
    guess_id(guesses)
    guess_plot(guesses)
    guess_sizes(guesses)
    guesses.columns += states_in(survey.columns, _is_measured_later(guesses))
    guess_fates(guesses)
    guess_reproduction(guesses)
    guess_newcomers(guesses)
    return guesses


def _is_measured_later(guesses: ColumnGuesses) -> Array:
    if "id" not in guesses:
        return np.zeros(len(guesses.years), bool)
    last = pd.Series(guesses.years).where(guesses.measured).groupby(guesses.labels("id")).transform("max")
    return last.to_numpy() > guesses.years
