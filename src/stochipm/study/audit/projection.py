"""Each year's observed plants, projected one year on by the model and set beside what was then found."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stochipm.census.census import Census
from stochipm.engine.kernel import TransitionKernel
from stochipm.engine.mesh import Resolution, StageMesh
from stochipm.flowering.plants import on_mesh
from stochipm.montecarlo import Array
from stochipm.study.assemble import Assembled
from stochipm.study.replay import Replay, ReplayedYear, counted_plants
from stochipm.study.settings import StudySettings

MOST_UNKNOWN = 0.1  # with more fates than this unknown, a year's growth in numbers is not known either
FEWEST_ARRIVALS = 0.5  # as a share of the recruits predicted, to show that new plants were recorded
SIZE_BINS = 20
TINY = 1e-300


@dataclass(frozen=True)
class Prediction:
    """An observed value and the model's. `sd` is what chance among individuals gives. What is unknown is NaN."""

    observed: float = np.nan
    predicted: float = np.nan
    sd: float = np.nan


@dataclass(frozen=True)
class YearCheck:
    """The step from the census of `year` to the next. Sizes are means, on the model's scale."""

    year: int
    survivors: Prediction
    survivor_size: Prediction
    recruit_size: Prediction
    recruits: Prediction = Prediction()  # this and the rest are of the plots that have a head count
    plants: Prediction = Prediction()
    plants_before: int = 0
    arrivals: float = np.nan  # plants that are then there, but are not survivors
    strangers: float = np.nan  # arrivals that are not recruits either
    running_growth: float = np.nan  # of the model, run on from the first census and never reset to the observed plants


@dataclass(frozen=True)
class Projection:
    years: list[YearCheck]
    sizes: Array  # the mesh
    predicted_density: Array  # of next year's survivors and recruits, over all years
    edges: Array
    observed_density: Array
    why_no_counts: str  # the reason, if no year has a head count


class _ModelYear:
    """The model with one year's fitted coefficients. A population is an array [age, quality, size]."""

    def __init__(self, replay: Replay, replayed: ReplayedYear) -> None:
        self.block, self._system, self._values = replay.block, replay.system, replayed.values
        living = [transition for transition in replayed.kernel.survival.transitions if transition.source is self.block]
        self._growing = [transition for transition in living if transition.target is self.block]
        self._hiding = self._total_rate([transition for transition in living if transition.target is not self.block])
        self._survival = self._total_rate(living)
        arriving = [transition for transition in replayed.kernel.transitions if transition.on_mesh in replay.recruiting]
        # Under density dependence, more parents need not give more recruits.
        self._fecundity = self._total_rate(
            [transition for transition in arriving if transition.source is self.block and not self._system.limited]
        )
        self.expected_recruits = float(replayed.recruits.sum())
        self.recruit = replayed.recruits / max(self.expected_recruits, TINY)
        if len(arriving) == 1 and arriving[0].is_rank_one:  # less any that are lost, and even if none is expected
            self.recruit[0] = arriving[0].destination().reshape(self.block.shape[1:])

    def _total_rate(self, transitions: list[TransitionKernel]) -> Array:
        return sum((transition.rate[0] for transition in transitions), np.zeros(self.block.shape))

    def survivors(self, plants: Array) -> Array:
        """Return next year's survivors. Any that go into another stage, such as dormancy, keep their size."""
        return sum(
            (transition.arrivals(plants * transition.rate)[0] for transition in self._growing), plants * self._hiding
        )

    def count_survivors(self, rows: pd.DataFrame) -> Prediction:
        plants = counted_plants(self.block, rows)
        variance = np.vdot(plants, self._survival * (1 - self._survival))
        return Prediction(rows["alive_next"].sum(), self.survivors(plants).sum(), np.sqrt(variance))

    def mean_size(self, predicted: Array, observed: pd.Series) -> Prediction:
        shares, sizes = predicted.sum(axis=(0, 1)), self.block.size
        if observed.empty or not shares.any():
            return Prediction()
        mean = np.average(sizes, weights=shares)
        variance = np.average((sizes - mean) ** 2, weights=shares)
        return Prediction(observed.mean(), mean, np.sqrt(variance / len(observed)))

    def seed_variation(self, parents: pd.DataFrame, dispersion: float) -> float:
        """Return the squared coefficient of variation that chance gives to the total seeds of some parents."""
        system, rates = self._system, ("seen_flowering", "seeds")
        if not set(rates) <= set(system.equations.cycle.rates):
            return 2 / max(parents["flowered"].sum(), 1)  # a parent's seeds are taken to have an sd like their mean
        flowering, brood = (on_mesh(system, self._values, rate)[0] for rate in rates)
        plants, seeds = counted_plants(self.block, parents), flowering * brood
        variance = np.vdot(plants, seeds * (dispersion + brood - seeds))
        return float(variance / max(np.vdot(plants, seeds) ** 2, TINY))

    def run_on(self, structure: Array, rows: pd.DataFrame, recruits: float) -> Array:
        """Return what a structure that sums to 1 becomes in a year, if the plants of these `rows` give `recruits`.

        Recruits that do not come straight from the plants, as from a seed bank, are as many for each plant as theirs.
        """
        direct = np.vdot(counted_plants(self.block, rows[rows["active"]]), self._fecundity)
        above_ground = rows["active"].mean() if self._hiding.any() else 1
        births = above_ground * np.vdot(structure, self._fecundity) + max(recruits - direct, 0) / len(rows)
        return self.survivors(structure) + births * self.recruit


def project_census(census: Census, study: StudySettings, assembled: Assembled, resolution: Resolution) -> Projection:
    """Set the model's one-year predictions beside the census."""
    # A plant that was missed is known only because it survived, so it is no test of the model.
    rows = census.transitions[~census.transitions["missed"]]
    is_parent = census.transitions["offspring_counted"] | census.transitions["head_counted"]
    counts = census.recruit_counts() if census.recruits["counted"].any() else pd.Series(dtype=float)
    replay = Replay(assembled.model, census, assembled.by_year, resolution, is_parent, counts)
    replayed = replay.run()
    dispersion = max([1, *(fit.dispersion or 1 for rate, fit in assembled.fits.items() if rate == "seeds")])
    checks, years = [], {}
    predicted_sizes, observed_sizes = np.zeros(resolution.mesh), []
    for label, own in rows.groupby("year"):
        known, counted = own[own["alive_next"].notna()], own[own["head_counted"]]
        if known["size"].isna().all():
            continue
        year = years[int(label)] = _ModelYear(replay, replayed[int(label)])
        grown = year.survivors(counted_plants(year.block, known))
        next_sizes = known["size_next"][known["alive_next"] == 1].dropna()
        recruit_sizes = census.recruits["size"][census.recruits["year"] == label].dropna()
        for shares, sizes in ((grown, next_sizes), (year.recruit, recruit_sizes)):
            predicted_sizes += shares.sum(axis=(0, 1)) * len(sizes) / max(shares.sum(), TINY)
            observed_sizes += sizes.tolist()
        check = YearCheck(
            year=int(label),
            survivors=year.count_survivors(known),
            survivor_size=year.mean_size(grown, next_sizes),
            recruit_size=year.mean_size(year.recruit, recruit_sizes),
        )
        if counted["size"].notna().any():
            recruits = _recruits(census, study, year, check.year, counted, dispersion)
            check = _with_head_count(check, census, year, counted, recruits)
        checks.append(check)
    checks, why_no_counts = _without_partial_counts(checks)
    checks = _with_running_growth(checks, years, rows[rows["head_counted"]])
    return Projection(checks, *_size_densities(replay.block, predicted_sizes, observed_sizes), why_no_counts)


def _recruits(
    census: Census, study: StudySettings, year: _ModelYear, label: int, rows: pd.DataFrame, dispersion: float
) -> Prediction:
    """Predict the recruits of some plants. If the census has no recruits at all, it did not count them."""
    counted = census.recruit_counts().get(label, np.nan) if census.recruits["counted"].any() else np.nan
    if study.establishment == "microsites":  # any year's count may come, whatever the seeds
        coverage = census.years.set_index("year")["coverage"].get(label, 1)
        of_census = census.recruits_of_all_plots().tolist()
        expected = np.mean(study.given.recruits or of_census) * coverage
        variance = np.var(of_census or study.given.recruits or 0) * coverage**2
    else:
        expected = year.expected_recruits
        variance = expected**2 * year.seed_variation(rows[rows["active"]], dispersion)
    return Prediction(counted, expected, np.sqrt(expected + variance))


def _with_head_count(
    check: YearCheck, census: Census, year: _ModelYear, rows: pd.DataFrame, recruits: Prediction
) -> YearCheck:
    """Add the number of plants at the next census, which does not rest on who was called a recruit."""
    head_count, sampling_variance = census.head_counts.set_index("year").loc[check.year, ["plants", "variance"]]
    survivors, unknown = year.count_survivors(rows), rows["alive_next"].isna()
    arrivals = head_count - survivors.observed
    strangers = arrivals - recruits.observed
    check = replace(check, recruits=recruits, plants_before=len(rows), arrivals=arrivals, strangers=strangers)
    if unknown.mean() > MOST_UNKNOWN:
        return check
    plants = Prediction(
        observed=head_count + unknown.sum() * rows["alive_next"].mean(),
        predicted=survivors.predicted + recruits.predicted,
        sd=np.sqrt(survivors.sd**2 + recruits.sd**2 + sampling_variance),
    )
    return replace(check, plants=plants)


def _without_partial_counts(checks: list[YearCheck]) -> tuple[list[YearCheck], str]:
    """Drop the head counts of years without a count of recruits, if the file seems not to list new plants in them.

    Also return the reason why growth in numbers cannot be checked, which applies if no head count is left.
    """
    doubtful = [check for check in checks if np.isnan(check.recruits.observed) and check.plants.observed >= 0]
    arrivals = max(sum(check.arrivals for check in doubtful), 0)
    expected = sum(check.recruits.predicted for check in doubtful)
    if arrivals < FEWEST_ARRIVALS * expected:
        kept = [replace(check, plants=Prediction()) if check in doubtful else check for check in checks]
        return kept, (
            f"the census counts no recruits, and lists {arrivals:,.0f} new plants where the model expects "
            f"{expected:,.0f}"
        )
    if any(check.plants_before and np.isnan(check.plants.observed) for check in checks):
        return checks, f"over {MOST_UNKNOWN:.0%} of the plants have an unknown fate in every year"
    return checks, "no plot has a count of its plants in two years running"


def _with_running_growth(checks: list[YearCheck], years: dict[int, _ModelYear], rows: pd.DataFrame) -> list[YearCheck]:
    """Run the model on from the first census, and start it again after any year without a head count."""
    found, expected_plants = [], dict[int, Array]()
    for check in checks:
        if not np.isnan(check.plants.observed):
            year, own = years[check.year], rows[rows["year"] == check.year]
            plants = expected_plants.get(check.year, counted_plants(year.block, own))
            following = year.run_on(plants / max(plants.sum(), TINY), own, check.recruits.predicted)
            expected_plants[check.year + 1] = following
            check = replace(check, running_growth=float(following.sum()))
        found.append(check)
    return found


def _size_densities(block: StageMesh, predicted: Array, observed: list[float]) -> tuple[Array, Array, Array, Array]:
    """Return the mesh and the predicted density on it, and the edges and density of a histogram of observed sizes."""
    assert block.stage.size
    counts, edges = np.histogram(observed, SIZE_BINS, block.stage.size.limits)
    plants = max(len(observed), 1)
    return block.size, predicted / plants / block.width, edges, counts / plants / np.diff(edges)
