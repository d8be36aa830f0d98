"""The one-year look-ahead approximation to the flowering threshold."""

import math

from stochipm.errors import InputError
from stochipm.model.model import FloweringModel

# The only terms that the approximation allows.
SIMPLE = {"survival": ["intercept"], "growth": ["intercept", "size", "variance"], "seeds": ["intercept", "size"]}


def switch_size(model: FloweringModel, threshold_variance: float = 0.0) -> float:
    """The size at which flowering now and flowering next year yield the same seeds, at mean coefficients.

    L_s = (a_g + B σ² / 2 - d_0 / B) / (1 - b_g) - σ_f² B (1 + b_g) / 2, with s = exp(-d_0). This is eq. 3.4
    of Childs et al. (2003), with its last term as their eq. 3.3 gives it. It ignores growth after next year.
    """
    too_complex = any(
        value for rate, terms in SIMPLE.items() for term, value in model.means(rate).items() if term not in terms
    )
    growth, gain = model.means("growth"), model.means("seeds").get("size", 0.0)
    slope = growth.get("size", 0.0)
    if too_complex or gain <= 0 or slope >= 1:
        raise InputError(
            f"{model.name}: the look-ahead approximation needs constant survival, linear growth with a slope "
            "below 1, and log seed output that rises linearly with size. Use an ESS search instead."
        )
    mortality = math.log1p(math.exp(-model.means("survival")["intercept"]))
    certain = (growth["intercept"] + gain * growth["variance"] / 2 - mortality / gain) / (1 - slope)
    return certain - threshold_variance * gain * (1 + slope) / 2
