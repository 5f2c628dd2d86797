"""Which months the gate holds back, and why."""

from collections.abc import Iterator, Mapping, Sequence, Set

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.physics.times import periods_between
from o3cdr.service.delivery.gate import history
from o3cdr.service.delivery.gate.blocks import REGIONS, BlockMeans, Blocks
from o3cdr.service.delivery.gate.summary import SLACK, MonthSummary, in_percent

_COMPARED_WITH = {
    history.YEARS: "the same month of other years",
    history.TURN: "what other years and the months beside it lead one to expect",
    history.NEIGHBOURS: "the months beside it",
}
# Each with the least share of the usual that a month needs.
_COVERAGES = {"area with values": 0.5, "share of values with an error": 0.5, "observations": 0.05}
_MONTHS_AROUND, _LEAST_AROUND = 24, 2


def objections(
    summaries: Mapping[str, MonthSummary],
    published: Set[str],
    blocks: Blocks,
    variable: str,
    levels: Sequence[str],
) -> dict[str, str]:
    """The months that fail a test, with what fails. Those `published` as they are serve as a
    measure for the others, and are not judged.
    """
    if not summaries.keys() - published:
        return {}
    months = periods_between(min(summaries), max(summaries))
    found = {month: list(own.objections) for month, own in summaries.items()}
    nothing = BlockMeans(*(0 * each for each in summaries[months[0]].ozone))
    by_month = [summaries[month].ozone if month in summaries else nothing for month in months]
    means = BlockMeans(*map(np.array, zip(*by_month, strict=True)))
    for at, text in _thin_months([summaries.get(month) for month in months]):
        found[months[at]].append(text)
    is_published = np.isin(months, list(published))
    reference = is_published | [found.get(month) == [] for month in months]
    slack = SLACK.get(variable, 1)
    for at, off in history.departures(blocks, means, reference, is_published, slack).items():
        place = REGIONS[off.region] + ("" if off.level is None else f" at {levels[off.level]}")
        found[months[at]].append(
            f"the mean over {place} is {in_percent(off.ratio)} {_COMPARED_WITH[off.test]}, where "
            f"{100 * (off.limit - 1):.1f} % is allowed"
        )
    return {m: "; ".join(texts) for m, texts in found.items() if texts and m not in published}


def _thin_months(summaries: Sequence[MonthSummary | None]) -> Iterator[tuple[int, str]]:
    """The usual is what nine in ten months around reach, or the season's if that is less."""
    table = np.array([_coverages(each) for each in summaries])
    for at in np.flatnonzero(np.isfinite(table[:, 0])):
        apart = abs(np.arange(len(table)) - at)
        around = (apart > 0) & (apart <= _MONTHS_AROUND) & np.isfinite(table[:, 0])
        if around.sum() < _LEAST_AROUND:
            continue
        usual = np.quantile(table[around], 0.1, axis=0, method="lower")
        if (season := around & (apart % 12 == 0)).any():
            usual = np.minimum(usual, np.median(table[season], axis=0))
        for (name, least), own, norm in zip(_COVERAGES.items(), table[at], usual, strict=True):
            if own < least * norm:
                yield int(at), f"it has {100 * own / norm:.0f} % of the usual {name}"


def _coverages(summary: MonthSummary | None) -> Floats:
    if summary is None:
        return np.full(len(_COVERAGES), np.nan)
    return np.array([summary.ozone.covered.sum(), summary.with_error, summary.observations])
