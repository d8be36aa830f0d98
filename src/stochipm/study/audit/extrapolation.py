"""Whether the results rest on sizes beyond any that were measured, where the rates are only extrapolated."""

import math

import numpy as np

from stochipm.analysis.headlines import of_population
from stochipm.analysis.resolution import warnings_about_resolution
from stochipm.census.census import Census
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import ResultWarning
from stochipm.flowering.plants import plant_block
from stochipm.model.variants import with_ranges
from stochipm.montecarlo import roughly
from stochipm.study.audit.long_run import change_that_matters
from stochipm.study.fits import SIZE_MARGIN


def narrow_range_warnings(resident: Stationary) -> list[ResultWarning]:
    """Check that λs is the same on a wider size range. The workflow checks that of every model, with its resident."""
    return warnings_about_resolution(resident, lambda own, _: {"lambda_s": of_population(own)["lambda_s"]}, ["range"])


def extrapolation_warnings(census: Census, system: System) -> list[ResultWarning]:
    """Compare the model with itself on the default size range, which is that of the census with a margin."""
    block = plant_block(system)
    size = block.stage.size
    assert size
    sizes = np.concatenate([census.transitions["size"], census.transitions["size_next"], census.recruits["size"]])
    smallest, largest = np.nanmin(sizes), np.nanmax(sizes)
    margin = SIZE_MARGIN * (largest - smallest)
    # Whole cells are cut off, so that only the range differs, and not the mesh.
    cells_below = max(math.floor((smallest - margin - size.lower) / block.width), 0)
    cells_above = max(math.floor((size.upper - largest - margin) / block.width), 0)
    if not (cells_below or cells_above):
        return []
    limits = {"lower": size.lower + cells_below * block.width, "upper": size.upper - cells_above * block.width}
    model = with_ranges(system.model, "size", {block.name: size.model_copy(update=limits)})
    resolution = system.resolution.model_copy(update={"mesh": len(block.size) - cells_below - cells_above})
    change = change_that_matters(Stationary(system), Stationary(System(model, resolution, system.years)))
    if change is None:
        return []

    def span(*ends: float) -> str:
        return f"{' to '.join(roughly(size.measured(end), 3) for end in ends)} {size.unit}".strip()

    cause = (
        f"The results rest on sizes far beyond any that were measured. The census has sizes of "
        f"{span(smallest, largest)}, and the model extends its rates over {span(*size.limits)}. With a size range of "
        f"{span(*limits.values())}, {change}."
    )
    advice = "The census cannot say which is right. Set size_limits to the sizes that the species is known to reach."
    return [ResultWarning(cause, advice)]
