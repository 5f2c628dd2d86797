"""What a joint fit compares: the sensors of a new record, or a frozen record and its newcomers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.batches import batched
from o3cdr.merge.anomaly.inputs.regridded import Regridded
from o3cdr.merge.anomaly.joint.method.series import belt_of
from o3cdr.merge.anomaly.joint.months import combined
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.merge.anomaly.stored import StoredRows
from o3cdr.physics.times import DAY, month_of
from o3cdr.records.pieces import Layout

THE_RECORD = "the record"
_MONTHS_A_READ = 24


class Band(NamedTuple):
    value: Floats  # (sensor, month, level, row, column)
    sigma: Floats
    weights: Floats | None  # of a frozen record's own sensors, as (month, sensor, ...)


@dataclass(frozen=True)
class FrozenRecord:
    """Published months are read from the store, and others are merged from its sensors' inputs."""

    url: str
    product: MergedProduct
    published: Mapping[float, int]  # each month's place in the store
    sensors: Mapping[str, Regridded]

    def read(self, times: Sequence[float], rows: slice, value: Floats, sigma: Floats) -> Floats:
        """Fill the ozone before any column adjustment, and its noise. Returns the weights."""
        product, stored = self.product, StoredRows.open(self.url, self.product, rows)
        weights = np.zeros((len(times), len(product.sensors), *value.shape[1:]), np.float32)
        if old := [at for at, time in enumerate(times) if time in self.published]:
            published = stored.within(time=[self.published[times[at]] for at in old])
            value[old] = published.read("anomaly" if product.total_column else "ozone")
            if product.total_column:
                calendar = month_of(np.array(times)[old]) % 12
                value[old] = (1 + value[old]) * stored.read("climatology")[calendar]
            sigma[old] = published.read("noise_uncertainty")
            weights[old] = np.nan_to_num(published.read("sensor_weight"))
        new = [at for at, time in enumerate(times) if time not in self.published]
        for batch in map(list, batched(new, _MONTHS_A_READ)):
            own = [self.sensors.get(sensor) for sensor in product.sensors]
            fields = read_sensors(own, product.layout, [times[at] for at in batch], rows)
            months = month_of(np.array(times)[batch])
            merged = combined(product, stored, months, list(np.moveaxis(fields, 2, 0)))
            value[batch], sigma[batch], weights[batch] = merged.ozone, merged.noise, merged.weights
        return weights


@dataclass(frozen=True)
class FitInputs:
    layout: Layout
    times: Sequence[float]  # every month from the first to the last
    sensors: Sequence[Regridded]
    record: FrozenRecord | None = None  # which then stands first, in the reference's place

    @property
    def months(self) -> Integers:
        return month_of(self.times)

    @property
    def names(self) -> list[str]:
        return [THE_RECORD] * bool(self.record) + [each.record.sensor for each in self.sensors]

    @property
    def exact(self) -> Mask:
        """A frozen record states all of its noise, and has no terms of its own."""
        return np.array([True] * bool(self.record) + [False] * len(self.sensors))

    @property
    def belts(self) -> Integers:
        return belt_of(np.array(self.layout.latitude.centres))

    def epochs(self, product: MergedProduct) -> Integers:
        """The month of each one's mid-life, from the product that has them as its last sensors."""
        return month_of(np.array(product.epochs[-len(self.names) :], float) * DAY)

    def read(self, rows: slice) -> Band:
        sensors = [*[None] * bool(self.record), *self.sensors]
        value, sigma = read_sensors(sensors, self.layout, self.times, rows)
        weights = self.record.read(self.times, rows, value[0], sigma[0]) if self.record else None
        return Band(value, sigma, weights)


def read_sensors(
    sensors: Sequence[Regridded | None], layout: Layout, times: Sequence[float], rows: slice
) -> Floats:
    """As (value and error, sensor, month, level, row, column)."""
    levels, _, columns = layout.shape
    shape = 2, len(sensors), len(times), levels, rows.stop - rows.start, columns
    fields = np.full(shape, np.nan, np.float32)
    for number, sensor in enumerate(sensors):
        if sensor:
            sensor.read(times, rows, list(fields[:, number]))
    return fields
