"""Which published months may be redone with the frozen alignment."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from o3cdr.errors import InputError, OtherSettingsError
from o3cdr.results import some

Checksums = Mapping[str, Mapping[str, int]]  # by month, then by sensor
_FEW_MONTHS = 3


def refuse_reprocessed(before: Checksums, now: Checksums) -> None:
    """A sensor that has changed nearly throughout may have a new bias, which would leave a step."""
    had = Counter(sensor for sums in before.values() for sensor in sums)
    changed = Counter(
        sensor
        for month, sums in before.items()
        for sensor, crc in sums.items()
        if now.get(month, {}).get(sensor, crc) != crc
    )
    for sensor, count in changed.items():
        if count > max(_FEW_MONTHS, had[sensor] / 2):
            raise OtherSettingsError(
                f"{sensor} has changed in {count} of its {had[sensor]} months, so its frozen "
                "alignment may no longer hold",
                "Merge afresh with --replace.",
            )


def held_back(before: Checksums, now: Checksums) -> tuple[set[str], list[InputError]]:
    """The months that have lost a sensor, and a fault for each such sensor."""
    lost = defaultdict(list)
    for month, sums in sorted(before.items()):
        for sensor in set(sums) - set(now.get(month, ())):
            lost[sensor].append(month)
    faults = [
        InputError(f"no longer has these months, which stay as published: {some(months)}", sensor)
        for sensor, months in sorted(lost.items())
    ]
    return {month for months in lost.values() for month in months}, faults
