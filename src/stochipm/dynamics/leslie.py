"""An age-structured invader as a stochastic Leslie matrix (Childs et al. 2004, Appendix A)."""

import numpy as np

from stochipm.dynamics.constant import leslie_matrix
from stochipm.dynamics.invasion import Residents
from stochipm.dynamics.stepping import survivors
from stochipm.errors import InputError
from stochipm.kernels.system import System
from stochipm.montecarlo import Array


def leslie_log_lambda(system: System, invader: Array, resident: Residents) -> float:
    """log λs from eq. A 5, which tracks only the number of plants of each age. It equals the full model's."""
    if not system.aged:
        raise InputError(f"{system.model.name}: a Leslie matrix needs ages. Set max_age.")
    cohorts, edges = system.founder(), system.years.edges  # each cohort as if it began with one recruit
    counts = cohorts.sum(axis=(1, 2))
    counts, growth = counts / counts.sum(), []
    for span in system.spans(int(edges[-1])):
        (stay, seeds), recruits = system.fates(invader, span.rates), system.recruits(span.rates)
        for row, supply in zip(span.index, resident.establishment[span.start : span.stop, 0], strict=True):
            following = survivors(system, cohorts * stay[row], span.rates.growth[row])
            following[0] = recruits[row]
            births = supply * recruits[row].sum() * (cohorts * seeds[row]).sum(axis=(1, 2))
            counts = leslie_matrix(cohorts.sum(axis=(1, 2)), following.sum(axis=(1, 2)), births) @ counts
            growth.append(np.log(counts.sum()))
            cohorts, counts = following, counts / counts.sum()
    own = resident.log_size[-1, 0] - resident.log_size[0, 0]
    return float((np.sum(growth[edges[0] :]) - own) / (edges[-1] - edges[0]))
