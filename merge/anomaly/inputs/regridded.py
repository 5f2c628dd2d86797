"""Read a record as if it had been made on the merged layout."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from o3cdr.arrays import Floats, Integers, positive
from o3cdr.batches import batched_steps
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.physics import pooling
from o3cdr.physics.plausibility import without_impossible
from o3cdr.physics.regridding import Coarsening, to_axis
from o3cdr.physics.times import month_name
from o3cdr.physics.units import air_density
from o3cdr.records.pieces import Layout
from o3cdr.records.record import Reader, Record
from o3cdr.store.schema import DAYS, SAMPLING

_VALUES_A_READ = 1 << 21
_MOST_FILES_OPEN, _MONTH_DAYS = 32, 30.4
_AIR = ("air_temperature", "air_pressure", "air_altitude")


@dataclass(frozen=True)
class Regridded:
    record: Record
    target: Layout
    min_count: int = 1
    with_sampling: bool = False

    def only(self, months: Sequence[float]) -> Self:
        return replace(self, record=self.record.only(months))

    def read(
        self, months: Sequence[float], rows: slice, into: Sequence[Floats], instead: str = ""
    ) -> Integers:
        """Fill the value, the error and, if `into` has room, the count, for the months it has.

        Each is (month, level, row, longitude). `instead` names a field to regrid as the value.
        Returns, for each month, how many values were impossible, and if any, of how many.
        """
        own, wanted = self.record.layout, self.target.latitude.part(rows)
        [needed] = np.nonzero(wanted.overlaps(own.latitude, circular=False).any(axis=0))
        counts = np.zeros((len(months), 2), int)
        if not needed.size:
            return counts
        own_rows = slice(int(needed[0]), int(needed[-1]) + 1)
        cells = own.latitude.part(own_rows), own.longitude
        same = cells[0].same_as(wanted) and cells[1].same_as(self.target.longitude)
        by_area = not self.target.latitude.gather(own.latitude, circular=False)
        onto = wanted, self.target.longitude
        coarsening = None if same else Coarsening.between(cells, onto, by_area)
        place = {month: at for at, month in enumerate(months)}
        steps = [step for step in self.record.steps if step.time in place]
        shape = own.shape[0], len(needed), own.shape[2]
        for batch in batched_steps(steps, shape, _VALUES_A_READ, _MOST_FILES_OPEN):
            with self.record.reader(batch, own_rows) as reader:
                value, impossible = without_impossible(given := reader["ozone"], own.variable)
                chosen = reader[instead] + 0 * value if instead else value
                fields = self._on_cells(reader, chosen, coarsening, len(into))
            at = [place[step.time] for step in batch]
            if impossible:
                there, kept = ((~np.isnan(each)).sum(axis=(1, 2, 3)) for each in (given, value))
                counts[at] = np.column_stack([there - kept, there])
            for array, field in zip(into, self._on_axis(fields), strict=False):
                array[at] = field
        return counts

    def _on_cells(
        self, reader: Reader, value: Floats, coarsening: Coarsening | None, wanted: int
    ) -> dict[str, Floats]:
        record, own = self.record, self.record.layout
        fields = {"value": value, "sigma": _error(reader, value)}
        if self.with_sampling and record.has(SAMPLING) and wanted > 1:
            fields |= {"noise": reader["ozone_uncertainty"], "sampling": reader[SAMPLING]}
        if record.has("observation_count") and (coarsening or self.min_count > 1 or wanted > 2):
            fields["count"] = np.where(np.isfinite(value), reader["observation_count"], 0)
        if (
            own.axis
            and self.target.axis
            and (own.variable, own.axis.name) != (self.target.variable, self.target.axis.name)
        ):
            fields |= {name: reader[name] for name in _AIR if record.has(name)}
        if coarsening:
            fields = _coarsened(reader, coarsening, fields)
        if "sampling" in fields:
            fields["sigma"] = _with_sampling(fields["sigma"], fields["noise"], fields["sampling"])
        if "count" in fields and self.min_count > 1:
            fields["value"] = np.where(
                fields["count"] < self.min_count - 1e-3, np.nan, fields["value"]
            )
        return fields

    def _on_axis(self, fields: dict[str, Floats]) -> list[Floats]:
        own, target = self.record.layout, self.target
        value, sigma = fields["value"], fields["sigma"]
        count = fields.get("count", np.full((1, 1, 1, 1), np.nan))
        if own.axis is None or target.axis is None:
            return [value, sigma, count]
        if own.variable != target.variable:  # the ideal gas law (Keppens et al. 2015, eqs. B1, B2)
            levels = own.axis.centres[:, np.newaxis, np.newaxis]
            hpa = levels if own.axis.name == "pressure" else fields["air_pressure"]
            air = air_density(hpa, fields["air_temperature"])
            factor = 1 / air if target.variable == "vmr" else air
            value, sigma = value * factor, sigma * factor
        if own.axis.same_as(target.axis) or (
            target.variable == "partial-column" and own.axis.layered != target.axis.layered
        ):
            return [value, sigma, count]
        same_kind = own.axis.name == target.axis.name
        points = np.array(own.axis.points) if same_kind else fields[f"air_{target.axis.name}"]
        if "count" in fields and not target.axis.layered:
            count = to_axis(count, count, points, target.axis)[0]
        elif "count" in fields:
            count = count.max(axis=1, keepdims=True)
        return [*to_axis(value, sigma, points, target.axis), count]


@dataclass(frozen=True)
class MergeInputs:
    sensors: Mapping[str, Regridded]  # an extension may lack some
    total: Regridded | None

    def only(self, months: Sequence[float]) -> Self:
        sensors = {name: each.only(months) for name, each in self.sensors.items()}
        return replace(self, sensors=sensors, total=self.total and self.total.only(months))

    @property
    def months(self) -> list[float]:
        return sorted({time for each in self.sensors.values() for time in each.record.times})

    def open_to(self, product: MergedProduct) -> Self:
        """Less the months that were published before a sensor joined."""
        sensors = dict(self.sensors)
        for name, each in self.sensors.items():
            if closed := product.joint and product.joint.closed_to(name):
                times = each.record.times
                late = [t for t in times if not any(a <= month_name(t) <= b for a, b in closed)]
                sensors[name] = each.only(late)
        return replace(self, sensors=sensors)


def _with_sampling(error: Floats, noise: Floats, sampling: Floats) -> Floats:
    """The two in quadrature. Where either is unknown, the plain `error` is the least that it is."""
    both = np.hypot(noise, sampling)
    return np.where(both > 0, both, np.fmax(error, positive(sampling)))


def _error(reader: Reader, value: Floats) -> Floats:
    """The standard error of the mean where there is one, and else the propagated uncertainty."""
    record = reader.record
    first = "ozone_sem" if record.has("ozone_sem") else "ozone_uncertainty"
    sigma = reader[first]
    if (lacking := ~(sigma > 0) & np.isfinite(value)).any():
        sigma = np.where(
            lacking, reader["ozone_uncertainty"] if first == "ozone_sem" else np.nan, sigma
        )
        sigma = positive(sigma)
    return sigma


def _coarsened(
    reader: Reader, coarsening: Coarsening, fields: dict[str, Floats]
) -> dict[str, Floats]:
    """Average with the weights that gridding used: inverse variances, else counts, else areas."""
    piece, value = reader.record.pieces[0], fields["value"]
    weight = coarsening.area
    if piece.inverse_variance:
        weight = reader["ozone_uncertainty_knmi"].astype(np.float64) ** -2
    elif "count" in fields and np.isfinite(fields["count"]).all():
        weight = fields["count"].astype(np.float64)
    mean, sigma = coarsening.mean(value, fields["sigma"], weight)
    if piece.format == "o3cdr-store" and "ozone_std" in piece.fields:
        pooled = _pooled_sem(
            coarsening, value, reader["ozone_std"], reader["ozone_sem"], weight, mean
        )
        sigma = np.where(pooled > 0, pooled, sigma)
    coarse = {
        name: coarsening.mean(fields[name], value, weight)[0] for name in _AIR if name in fields
    }
    if "sampling" in fields:
        own = {name: reader[name] for name in (DAYS, "ozone_std", "ozone_sem", "effective_time")}
        own |= {"ozone": value, SAMPLING: fields["sampling"]}
        coarse["sampling"] = pooling.coarse_sampling(coarsening, own, weight, _MONTH_DAYS)
        coarse["noise"] = coarsening.mean(value, fields["noise"], weight)[1]
    if "count" in fields:
        coarse["count"] = coarsening.total(fields["count"])
    return coarse | {"value": mean, "sigma": sigma}


def _pooled_sem(
    coarsening: Coarsening, value: Floats, std: Floats, sem: Floats, weight: Floats, mean: Floats
) -> Floats:
    """The standard error that gridding onto the coarse cells would give, if no pixel is split."""
    there = np.isfinite(value)
    weight, x = np.where(there, weight, 0), np.where(there, value, 0).astype(np.float64)
    with np.errstate(invalid="ignore", divide="ignore"):
        n = np.where(sem > 0, (std.astype(np.float64) / sem) ** 2, 1)
        within = np.where(sem > 0, std.astype(np.float64) ** 2 * (n - 1) / n, 0)
        total = coarsening.total(weight)
        variance = coarsening.total(weight * (within + x * x)) / total - mean**2
        effective = total**2 / coarsening.total(weight**2 / n, power=2)
        return np.sqrt(np.where(effective > 1 + 1e-6, variance / (effective - 1), np.nan))
