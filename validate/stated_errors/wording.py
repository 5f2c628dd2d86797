"""The outcome of the check in a sentence or two."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from o3cdr.validate.findings import Findings
from o3cdr.validate.method.parts import EVERYWHERE
from o3cdr.validate.stated_errors.outcomes import (
    CANNOT_TELL,
    CONSISTENT,
    NOT_STATED,
    OUTCOMES,
    UNDERSTATED,
    ErrorChecks,
    prevailing,
)


def error_sentences(found: Findings) -> Iterator[str]:
    """None of an error that the product does not state."""
    if found.errors and found.errors.random != NOT_STATED:
        counts = _by_level(found, found.errors, "random_errors")
        yield f"Stated random errors: {counts}{_of_random(found, found.errors)}."
    if found.errors and found.errors.systematic != NOT_STATED:
        counts = _by_level(found, found.errors, "systematic_errors")
        yield f"Stated systematic errors: {counts}{_of_systematic(found, found.errors)}."


def _by_level(found: Findings, errors: ErrorChecks, name: str) -> str:
    levels = defaultdict(list)
    for (level, _), row in errors.rows.items():
        levels[level].append(getattr(row, name))
    counts = Counter(map(prevailing, levels.values()))
    if len(counts) == 1:
        return next(iter(counts))
    listed = ", ".join(f"{each} at {counts[each]}" for each in OUTCOMES if each in counts)
    return f"{listed} of {len(levels)} levels"


def _of_random(found: Findings, errors: ErrorChecks) -> str:
    own = {key: row for key, row in errors.rows.items() if row.random_errors == errors.random}
    if errors.random == CONSISTENT:
        return ""
    if errors.random == CANNOT_TELL:
        reasons = Counter(row.reason for key, row in own.items() if key[1] == EVERYWHERE)
        return f", as {reasons.most_common(1)[0][0]}"
    sign = -1 if errors.random == UNDERSTATED else 1
    key = min(own, key=lambda key: (key[1] != EVERYWHERE, sign * own[key].error_factor))
    return (
        f" (the spread{_where(found, *key)} is {own[key].random_spread_percent:.1f} % where "
        f"{own[key].expected_spread_percent:.1f} % is expected: the real error is about "
        f"{own[key].error_factor:.1f} times the stated one)"
    )


def _of_systematic(found: Findings, errors: ErrorChecks) -> str:
    if errors.systematic == CANNOT_TELL:
        return ", as the bias is known less well than the product claims"
    for (level, group), row in errors.rows.items():
        if row.systematic_errors == UNDERSTATED:
            bias = found.group(group)[level].bias_percent
            return (
                f" (the bias{_where(found, level, group)} is {bias:+.1f} %, against the product's "
                f"{row.product_systematic_percent:.1f} and the ground's "
                f"{row.ground_systematic_percent:.1f})"
            )
    return ""


def _where(found: Findings, level: int, group: str) -> str:
    band = "" if group == EVERYWHERE else f" in {group.removeprefix('band:')}"
    return band + (f" at {found.label(level)}" if found.product.axis else "")
