"""Each year's observed plants, projected one year on by the model and set beside what was then found."""

from dataclasses import dataclass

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
SIZE_BINS = 20


@dataclass(frozen=True)
class Prediction:
    """`sd` is what chance among individuals gives, if the model is right. All are NaN if nothing was observed."""

    observed: float = np.nan
    predicted: float = np.nan
    sd: float = np.nan


@dataclass(frozen=True)
class YearCheck:
    """From the census of `year` to the next. Sizes are means, on the model's scale."""

    year: int
    survivors: Prediction
    survivor_size: Prediction
    recruit_size: Prediction
    recruits: Prediction  # this and the rest are of the plots whose recruits were counted
    plants: Prediction
    plants_before: int
    strangers: float  # plants that are then there, but are neither survivors nor recruits
    running_growth: float  # of the model, run on from the first census without being reset to the observed plants


@dataclass(frozen=True)
class Projection:
    years: list[YearCheck]
    sizes: Array  # the mesh
    predicted_density: Array  # of next year's survivors and recruits, over all years
    edges: Array
    observed_density: Array


class _Year:
    """The model with one year's fitted coefficients. A population is an array [age, quality, size]."""

    def __init__(self, replay: Replay, year: int, replayed: ReplayedYear) -> None:
        self.block, self._replay, self._year = replay.block, replay, year
        living = [transition for transition in replayed.kernel.survival.transitions if transition.source is self.block]
        self._growing = [transition for transition in living if transition.target is self.block]
        self._hiding = self._summed([transition for transition in living if transition.target is not self.block])
        self._stay = self._summed(living)
        self.expected_recruits = float(replayed.recruits.sum())
        self.recruit = replayed.recruits / max(self.expected_recruits, 1e-300)
        arriving = [transition for transition in replayed.kernel.transitions if transition.on_mesh in replay.recruiting]
        if len(arriving) == 1 and arriving[0].is_rank_one:  # less any that are lost, and even if none is expected
            self.recruit[0] = arriving[0].destination().reshape(self.block.shape[1:])

    def _summed(self, transitions: list[TransitionKernel]) -> Array:
        return sum((transition.rate[0] for transition in transitions), np.zeros(self.block.shape))

    def rate(self, name: str) -> Array:
        """One of those of a flowering plant."""
        system, place = self._replay.system, self._replay.years.index(self._year)
        return on_mesh(system, system.values_in(slice(place, place + 1)), name)[0]

    def survivors(self, plants: Array) -> Array:
        """Any that go into another stage, such as dormancy, keep their size."""
        return sum(
            (transition.arrivals(plants * transition.rate)[0] for transition in self._growing), plants * self._hiding
        )

    def survival_variance(self, plants: Array) -> float:
        return float(np.vdot(plants, self._stay * (1 - self._stay)))

    def on_mesh(self, rows: pd.DataFrame) -> Array:
        return counted_plants(self.block, rows)

    def mean_size(self, predicted: Array, observed: pd.Series) -> Prediction:
        shares, sizes = predicted.sum(axis=(0, 1)), self.block.size
        if observed.empty or not shares.any():
            return Prediction()
        mean = np.average(sizes, weights=shares)
        variance = np.average((sizes - mean) ** 2, weights=shares)
        return Prediction(observed.mean(), mean, np.sqrt(variance / len(observed)))


def project_census(census: Census, study: StudySettings, assembled: Assembled, resolution: Resolution) -> Projection:
    replay = Replay(assembled.model, census, assembled.by_year, resolution)
    replayed, seeds = replay.run(), assembled.fits.get("seeds")
    dispersion = max((seeds and seeds.dispersion) or 1, 1)
    counts, totals = census.recruit_counts(), census.years.set_index("year")
    checks: list[YearCheck] = []
    predicted_sizes, observed_sizes, running = np.zeros(resolution.mesh), [], None
    for label, rows in census.transitions.groupby("year"):
        known, sown = rows[rows["alive_next"].notna()], rows[rows["offspring_counted"]]
        if known["size"].isna().all():
            running = None
            continue
        year = _Year(replay, int(label), replayed[int(label)])
        before = year.on_mesh(known)
        grown = year.survivors(before)
        next_sizes = known["size_next"][known["alive_next"] == 1].dropna()
        recruit_sizes = census.recruits["size"][census.recruits["year"] == label].dropna()
        for shares, sizes in ((grown, next_sizes), (year.recruit, recruit_sizes)):
            predicted_sizes += shares.sum(axis=(0, 1)) * len(sizes) / max(shares.sum(), 1e-300)
            observed_sizes += sizes.tolist()
        recruits, plants, strangers, running_growth = Prediction(), Prediction(), np.nan, np.nan
        if sown["size"].notna().any():
            recruits = _recruits(year, census, study, sown, int(label), dispersion)
            plants = _plants(year, sown, recruits, totals["plants_next"][label])
            strangers = totals["plants_next"][label] - sown["alive_next"].sum() - counts[label]
        if np.isnan(plants.observed):
            running = None
        else:
            if running is None or checks[-1].year != label - 1:
                running = year.on_mesh(sown)
            running, running_growth = _run_on(year, study, running, recruits.predicted / len(sown))
        checks.append(
            YearCheck(
                year=int(label),
                survivors=Prediction(known["alive_next"].sum(), grown.sum(), np.sqrt(year.survival_variance(before))),
                survivor_size=year.mean_size(grown, next_sizes),
                recruit_size=year.mean_size(year.recruit, recruit_sizes),
                recruits=recruits,
                plants=plants,
                plants_before=len(sown),
                strangers=strangers,
                running_growth=running_growth,
            )
        )
    return _with_sizes(checks, replay.block, predicted_sizes, observed_sizes)


def _recruits(
    year: _Year, census: Census, study: StudySettings, sown: pd.DataFrame, label: int, dispersion: float
) -> Prediction:
    counted, expected = census.recruit_counts()[label], year.expected_recruits
    if study.establishment == "microsites":  # any year's count may come, whatever the seeds
        coverage = census.years.set_index("year")["coverage"][label]
        expected = np.mean(study.given.recruits or census.recruits_of_all_plots()) * coverage
        return Prediction(
            counted, expected, np.sqrt(census.recruits_of_all_plots().var(ddof=0) * coverage**2 + expected)
        )
    if study.model:  # a parent's seeds are taken to have an sd like their mean
        return Prediction(counted, expected, np.sqrt(expected + 2 * expected**2 / max(sown["flowered"].sum(), 1)))
    parents, seeds = year.on_mesh(sown[sown["active"]]), year.rate("seed_output")
    if_flowering = seeds / np.maximum(year.rate("seen_flowering"), 1e-300)
    variance = np.vdot(parents, year.rate("establishment") ** 2 * seeds * (dispersion + if_flowering - seeds))
    return Prediction(counted, expected, np.sqrt(expected + variance))


def _plants(year: _Year, sown: pd.DataFrame, recruits: Prediction, counted: float) -> Prediction:
    """The observed number is a head count, so it does not rest on who was called a recruit."""
    unknown = sown["alive_next"].isna()
    if unknown.mean() > MOST_UNKNOWN:
        return Prediction()
    before = year.on_mesh(sown)
    return Prediction(
        observed=counted + unknown.sum() * sown["alive_next"].mean(),
        predicted=year.survivors(before).sum() + recruits.predicted,
        sd=np.sqrt(year.survival_variance(before) + recruits.sd**2),
    )


def _run_on(year: _Year, study: StudySettings, plants: Array, recruits_per_plant: float) -> tuple[Array, float]:
    """Next year's structure, and the growth in numbers. `recruits_per_plant` serves unless the seeds set them."""
    plants = plants / max(plants.sum(), 1e-300)
    births = recruits_per_plant
    if not (study.model or study.establishment == "microsites"):
        births = float(np.vdot(plants, year.rate("establishment") * year.rate("seed_output")))
    following = year.survivors(plants) + births * year.recruit
    return following, float(following.sum())


def _with_sizes(checks: list[YearCheck], block: StageMesh, predicted: Array, observed: list[float]) -> Projection:
    assert block.stage.size
    faces = np.linspace(*block.stage.size.limits, len(predicted) + 1)
    counts, edges = np.histogram(observed, SIZE_BINS, block.stage.size.limits)
    plants = max(len(observed), 1)
    return Projection(
        checks,
        (faces[1:] + faces[:-1]) / 2,
        predicted / plants / np.diff(faces),
        edges,
        counts / plants / np.diff(edges),
    )
