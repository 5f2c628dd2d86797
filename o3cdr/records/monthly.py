"""A daily or sub-daily record, read as if it held monthly means."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import O3cdrError, some
from o3cdr.physics import pooling
from o3cdr.physics.plausibility import without_impossible
from o3cdr.physics.times import DAY, month_name, period_bounds, period_time
from o3cdr.records.record import Reader, Record, Step
from o3cdr.store.schema import OVERLAPS, SAMPLING, SYSTEMATIC

_VALUES_A_READ = 1 << 20
_AVERAGED = ("air_temperature", "air_pressure", "air_altitude", "effective_time", SYSTEMATIC)
_POOLED = ("ozone_uncertainty", "ozone_std", "ozone_sem", "observation_count")
_FEW_DAYS = 7


def as_monthly(record: Record, note: Callable[[str], None]) -> Record:
    """A month of which a store has lost a day is left out."""
    if record.period == "month":
        if len(record.steps) == 1 and (record.pieces[0].format, record.pieces[0].period) == (
            "cf",
            None,
        ):
            note(
                f"{record.sensor} has one step, of no stated length: it is taken as a month's mean"
            )
        return record
    if record.period == "moment" and record.pieces[0].inventory:
        raise O3cdrError(
            f"{record.pieces[0].name} is sub-daily. Give the analysis's own means: STORE/monthly."
        )
    days = record.without({period[:7] for p in record.pieces for period, _ in p.lost.values()})
    counts = Counter(month_name(day * DAY) for day in {time // DAY for time in days.times})
    note(f"{record.sensor} has steps shorter than a month, which are averaged to months")
    if thin := sorted(month for month, count in counts.items() if count < _FEW_DAYS):
        note(f"{record.sensor} has fewer than {_FEW_DAYS} days of these months: {some(thin)}")
    return MonthlyMeans.over(days)


@dataclass(frozen=True)
class MonthlyMeans(Record):
    days: Record

    @classmethod
    def over(cls, days: Record) -> Self:
        firsts = {_month(step.time): step for step in reversed(days.steps)}
        steps = tuple(firsts[month]._replace(time=month) for month in sorted(firsts))
        return cls(days.sensor, "month", days.pieces, steps, days)

    def has(self, name: str) -> bool:
        return name == "ozone_sem" or self.days.has(name)

    def only(self, wanted: Iterable[float]) -> Self:
        months = set(wanted)
        return self.over(self.days.only(time for time in self.days.times if _month(time) in months))

    def files_of(self, time: float) -> list[str]:
        return [piece.name for piece in self.only([time]).pieces] if time in self.times else []

    @contextmanager
    def reader(
        self, steps: Sequence[Step], rows: slice = slice(None), columns: slice = slice(None)
    ) -> Iterator[Reader]:
        yield MonthReader(self, {}, steps, rows, columns)


@dataclass(frozen=True)
class MonthReader(Reader):
    record: MonthlyMeans

    def __getitem__(self, name: str) -> Floats:
        months = [month.get(name, np.nan * month["ozone"]) for month in self._months]
        return np.array(months, np.float64 if name == "effective_time" else np.float32)

    @cached_property
    def _months(self) -> list[dict[str, Floats]]:
        return [self._month(self.record.only([step.time]).days) for step in self.steps]

    def _month(self, days: Record) -> dict[str, Floats]:
        sums: dict[str, Floats] = defaultdict(lambda: np.zeros(()))
        for batch in days.in_batches(_VALUES_A_READ):
            with batch.reader(batch.steps, self.rows, self.columns) as reader:
                for name, terms in _terms(reader).items():
                    for term in terms:  # one by one, so that rounding is the same in any batches
                        sums[name] = sums[name] + term
        window = days.pieces[0].window_days
        covered = {time // DAY + k for time in days.times for k in range(window)}
        repeats = window * len(days.steps) / len(covered)  # of steps that overlap, or share a day
        means = pooling.means(sums, _averaged(days), repeats)
        if "sampling" in sums:
            start, end = period_bounds(month_name(days.times[0]))
            missed = pooling.uneven_periods(sums, (end - start) / DAY)
            means[SAMPLING] = np.sqrt(sums["sampling"] / means["weight"] ** 2 + missed)
        return means | {"ozone_uncertainty_knmi": means["weight"] ** -0.5}


def _month(time: float) -> float:
    return float(period_time(month_name(time)))


def _terms(reader: Reader) -> dict[str, Floats]:
    """What each step adds to the sums. A gridded day counts as its pixels, others once."""
    record = reader.record
    fields = {name: reader[name] for name in (*_POOLED, *_averaged(record))}
    fields["ozone"] = without_impossible(reader["ozone"], record.layout.variable)[0]
    weight = np.ones(fields["ozone"].shape)
    if record.pieces[0].inverse_variance:
        weight = reader["ozone_uncertainty_knmi"].astype(np.float64) ** -2
    elif record.has("ozone_std"):
        for count in (fields["observation_count"], reader[OVERLAPS]):
            weight = np.where(count > 0, count, weight)
    found = pooling.terms(fields, weight, _averaged(record))
    if record.has(SAMPLING):
        found["sampling"] = np.where(found["weight"] > 0, weight * reader[SAMPLING], 0) ** 2
    return found


def _averaged(record: Record) -> tuple[str, ...]:
    return tuple(filter(record.has, _AVERAGED))
