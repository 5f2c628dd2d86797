"""Stream a product's orbits past the measurements, keeping one row for each measurement.

A first pass finds the pixels, across files. Profiles need a second, which reads the kernels of
those pixels alone.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.cluster.tasks import map_files
from o3cdr.colocation.neighbours import EVENT
from o3cdr.colocation.overpasses import CLOSEST, ColocationRules, Matches, Overpass, match_pixels
from o3cdr.context import Context
from o3cdr.errors import InputError, O3cdrError
from o3cdr.files.sources import Source
from o3cdr.ground.measurements import Measurement
from o3cdr.level2.granules import Granule
from o3cdr.options import ClusterOptions

_FILES_AT_ONCE = 2048


@dataclass
class Colocations:
    """Arrays have a row for each measurement."""

    measurements: Sequence[Measurement]  # in order of time
    closest: NDArray[Any]
    files: list[str]  # of the closest pixel; empty if there is none
    sums: dict[str, Floats] = field(default_factory=dict)
    counts: dict[str, Integers] = field(default_factory=dict)
    unpaired: dict[int, str] = field(default_factory=dict)
    content: dict[int, Integers] = field(default_factory=dict)
    rejected: Counter[str] = field(default_factory=Counter)
    notes: set[str] = field(default_factory=set)

    @property
    def paired(self) -> Mask:
        return self.counts.get("pixels", np.zeros(len(self.files))) > 0

    def mean(self, name: str) -> Floats:
        return self.sums[name] / np.where(self.counts[name], self.counts[name], np.nan)

    def add(self, name: str, found: Matches, all_pixels: bool) -> None:
        events = found.closest["event"]
        closer = found.closest["separation"] < self.closest["separation"][events]
        self.closest[events[closer]] = found.closest[closer]
        for event in events[closer].tolist():
            self.files[event] = name
        for ours, theirs in ((self.sums, found.sums), (self.counts, found.counts)):
            for key, values in theirs.items():
                if key not in ours:
                    ours[key] = np.zeros((len(self.files), *values.shape[1:]), values.dtype)
            for key, total in ours.items():
                if not all_pixels:
                    total[events[closer]] = theirs[key][closer] if key in theirs else 0
                elif key in theirs:
                    total[events] += theirs[key]
        for month, counts in found.content.items():
            self.content[month] = self.content.get(month, 0) + counts
        self.unpaired |= found.unpaired
        self.rejected.update(found.rejected)
        self.notes.update(found.notes)


def colocate(
    context: Context[ClusterOptions],
    granules: Sequence[Granule],
    rules: ColocationRules,
    measurements: Sequence[Measurement],
    ground: Mapping[str, Source],
    window_hours: float | None = None,
) -> Colocations:
    measurements = sorted(measurements, key=lambda each: each.time)
    events = np.array(
        [
            (k, m.time, 3600 * window(m, window_hours), m.site.latitude, m.site.longitude)
            for k, m in enumerate(measurements)
        ],
        EVENT,
    )
    while True:
        found, wanted, faults = _start(measurements), {}, list[InputError]()
        for name, each in _stream(context, rules, _near(granules, events), "search", faults):
            found.add(name, each, rules.all_pixels)
            if rules.comparison and len(each.closest):
                wanted[name] = each.closest["event"]
        late = list[InputError]()
        if rules.comparison:
            overpasses = _matched(granules, wanted, found, rules, events, ground)
            compared = _start(measurements)
            compared.content = found.content
            compared.rejected = found.rejected
            compared.notes = found.notes
            for name, each in _stream(context, rules, overpasses, "compare", late):
                compared.add(name, each, rules.all_pixels)
            found = compared
        context.reject(*faults, *late)
        if len(faults) + len(late) == len(granules):
            raise O3cdrError(
                f"No usable orbit is left, so nothing was written. {(faults + late)[0]}"
            )
        if not late:
            return found
        # Those files' pixels have displaced others: start again without them.
        bad = {fault.path for fault in (*faults, *late)}
        granules = [granule for granule in granules if granule.name not in bad]


def window(measurement: Measurement, hours: float | None) -> float:
    return hours or (12 if measurement.kind == "lidar" else 6)


def _start(measurements: Sequence[Measurement]) -> Colocations:
    closest = np.zeros(len(measurements), CLOSEST)
    closest["separation"] = np.inf
    return Colocations(measurements, closest, [""] * len(measurements))


def _near(granules: Sequence[Granule], events: NDArray[Any]) -> Iterator[Overpass]:
    reach, times = events["window"].max(initial=0), np.ascontiguousarray(events["time"])
    for granule in granules:
        first = np.searchsorted(times, granule.start - reach)
        yield Overpass(
            granule.source, events[first : np.searchsorted(times, granule.end + reach, "right")]
        )


def _matched(
    granules: Sequence[Granule],
    wanted: Mapping[str, Integers],
    found: Colocations,
    rules: ColocationRules,
    events: NDArray[Any],
    ground: Mapping[str, Source],
) -> Iterator[Overpass]:
    for granule in granules:
        near = wanted[granule.name].tolist() if granule.name in wanted else []
        own = [k for k in near if rules.all_pixels or found.files[k] == granule.name]
        if own:
            profiles = [
                (ground[found.measurements[k].path], found.measurements[k].number) for k in own
            ]
            yield Overpass(granule.source, events[own], profiles)


def _stream(
    context: Context[ClusterOptions],
    rules: ColocationRules,
    overpasses: Iterator[Overpass],
    label: str,
    faults: list[InputError],
) -> Iterator[tuple[str, Matches]]:
    """In the files' own order, so that sums are rounded alike on any cluster."""
    while some := list(islice(overpasses, _FILES_AT_ONCE)):
        outcomes = map_files(context.client, partial(match_pixels, rules), some, label)
        for each in some:
            outcome = outcomes[each.name]
            if isinstance(outcome, InputError):
                faults.append(outcome)
            else:
                yield each.name, outcome
