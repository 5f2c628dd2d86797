"""A product's findings in a few sentences."""

from collections.abc import Iterator

import numpy as np

from o3cdr.validate.findings import Findings
from o3cdr.validate.method.compliance import INCONCLUSIVE, MET, MIN_PAIRS, NO_RESULT, NOT_MET, Check
from o3cdr.validate.stated_errors.wording import error_sentences


def summary(found: Findings) -> str:
    """The verdict's grounds, and the thresholds that left something without a result."""
    if found.times is not None and not (found.limits and found.rows):
        return _difference(found)
    if not found.offered:
        kind = "total column" if found.product.variable == "column" else "profile"
        return f"No {kind} from the ground passed screening."
    if not found.global_checks:
        losses = "; ".join(f"{count:,}: {reason}" for reason, count in found.losses.most_common())
        losses = losses or "Too few of them reach any one level of the product (--min-launches)"
        return f"No pairs are left of {found.offered:,} measurements. {losses}."
    sentences = []
    for indicator in ("bias", "spread", "uncertainty", "drift"):
        own = {
            z: c
            for z, checks in found.global_checks.items()
            for c in checks
            if c.indicator == indicator
        }
        if own:
            sentences.append(_sentence(found, indicator, own))
    return " ".join(
        [*_on_parts(found), *sentences, *_on_regridding(found), *error_sentences(found)]
    )


def _on_regridding(found: Findings) -> Iterator[str]:
    if levels := found.decided_by_regridding:
        yield (
            f"At {', '.join(map(found.label, levels))}, the regridding of the ground's profiles "
            "decides a requirement or a part of one, which is therefore inconclusive."
        )


def _on_parts(found: Findings) -> Iterator[str]:
    if found.misses:
        worst, more = found.misses[0], len(found.misses) - 1
        place, months = found.where_and_when(worst)
        sign = "+" * (worst.indicator in ("bias", "drift"))
        unit = "% a decade" if worst.indicator == "drift" else "%"
        yield (
            f"In {months}, the {worst.indicator} {place} is {worst.value:{sign}.1f} {unit} "
            f"against a limit of {worst.limit:g}"
            + (f", and there are {more:,} more such misses" if more else "")
            + ". As a whole:"
        )
    for level, (slope, sigma) in list(found.visible_drifts.items())[:1]:
        where = f" at {found.label(level)}" if found.product.axis else ""
        yield (
            f"The record is too short to judge its drift, but it visibly drifts{where}: by "
            f"{slope:+.1f} ± {2 * sigma:.1f} % a decade."
        )


def _difference(found: Findings) -> str:
    biases = [row.bias_percent for row in found.group("global").values()]
    if not biases:
        return "The two have no cell in common."
    span = " to ".join(dict.fromkeys(f"{each:+.2f}" for each in (min(biases), max(biases))))
    return f"Its median {found.product.method} is {span} %."


def _sentence(found: Findings, indicator: str, checks: dict[int, Check]) -> str:
    name = "Total uncertainty" if indicator == "uncertainty" else indicator.capitalize()
    outcomes = {
        o: [z for z, c in checks.items() if c.outcome == o]
        for o in (MET, NOT_MET, INCONCLUSIVE, NO_RESULT)
    }
    if len(outcomes[NO_RESULT]) == len(checks):
        pairs = max(row.n for row in found.group("global").values())
        return f"{name}: no result, as {why_none(found, indicator, pairs)}."
    if found.product.axis is None:
        [check], unit = checks.values(), "% a decade" if indicator == "drift" else "%"
        value = format(check.value, "+.1f" if indicator in ("bias", "drift") else ".1f")
        return f"{name} {value} {unit} against a limit of {check.limit:g}: {check.outcome}."
    counts = [f"{outcome} at {len(levels)}" for outcome, levels in outcomes.items() if levels]
    missed = ", ".join(found.label(level) for level in outcomes[NOT_MET])
    return f"{name}: {', '.join(counts)} of {len(checks)} levels" + (
        f" (missed at {missed})." if missed else "."
    )


def why_none(found: Findings, indicator: str, pairs: int) -> str:
    if pairs < MIN_PAIRS:
        return f"there are fewer than {MIN_PAIRS} pairs"
    cycles = found.years and not any(
        np.isfinite(series.variation).any() for series in found.stations
    )
    if found.years and (cycles or indicator != "drift"):
        years = f"{found.years[0]}–{found.years[1]}"
        return f"no station has enough years in {years} for a seasonal cycle (--min-years)"
    return "no station has pairs over more than 5 years, in 2 months a year on average"
