"""All the checks of one file."""

from collections.abc import Collection, Mapping

import numpy as np

from o3cdr.errors import InputError
from o3cdr.level2.checks import amounts, kernels, places
from o3cdr.level2.checks.outcomes import CheckOutcome, Trusted
from o3cdr.level2.orbit import Orbit

CHECKS = {
    "range": amounts.physical_range,
    "total": amounts.total,
    "trace": kernels.trace,
    "orientation": kernels.orientation,
    "sun": places.sun,
    "times": places.coverage,
    "corners": places.corners,
}


def check_orbit(orbit: Orbit) -> dict[str, CheckOutcome]:
    trusted, outcomes = Trusted.of(orbit), {}
    for name, check in CHECKS.items():
        try:
            with np.errstate(all="ignore"):  # the values may be anything
                outcomes[name] = check(orbit, trusted)
        except InputError as error:  # a run that needs the field will say so itself
            outcomes[name] = CheckOutcome.impossible(error.cause)
    return outcomes


def contradiction(outcomes: Mapping[str, CheckOutcome], ignored: Collection[str]) -> str | None:
    """Why the file is refused, if it is."""
    failed = [name for name, each in outcomes.items() if each.result == "failed"]
    if not (failed := [name for name in failed if name not in ignored and "all" not in ignored]):
        return None
    details = "; ".join(outcomes[name].detail for name in failed)
    return (
        f"contradicts itself, or is misread: {details}. To use it even so, give --ignore-checks "
        f"{','.join(failed)}. `o3cdr inspect --report` writes what a bug report needs."
    )
