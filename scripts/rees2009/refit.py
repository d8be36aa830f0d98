"""Our likelihood fits, under the keys of the paper's Table 2."""

from typing import Any


def refitted(fit: dict[str, Any]) -> dict[str, tuple[float, float | None]]:
    """Each estimate, with its standard error."""
    regressions, joint = fit["regressions"], fit["joint"]
    values: dict[str, tuple[float, float | None]] = {}
    keys = {
        "survival_mixed": ("m0", "ms"),
        "flowering_mixed": ("b0", "bs"),
        "growth_joint": ("ag", "bg"),
        "recruit_size_joint": ("aR",),
    }
    for name, symbols in keys.items():
        regression = regressions[name]
        for key, term in zip(symbols, regression["estimate"], strict=True):
            values[key] = regression["estimate"][term], regression["se"][term]
            if term in regression["year_sd"]:
                sd, error = regression["year_sd"][term], regression["year_sd_se"][term]
                values |= {f"{key}_sd": (sd, error), f"{key}_variance": (sd**2, error and 2 * sd * error)}
    for key, name, error in zip(("growth_sd", "recruit_sd"), list(keys)[2:], joint["residual_sd_se"], strict=True):
        values[key] = regressions[name]["variance"] ** 0.5, error
    return values | {
        "ag_aR_covariance": (joint["covariance"], None),
        "ag_aR_correlation": (joint["correlation"], joint["correlation_se"]),
    }
