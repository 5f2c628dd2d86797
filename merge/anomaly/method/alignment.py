"""Put the sensors' anomalies on one baseline, bin by bin, chaining where they do not overlap it."""

from dataclasses import dataclass

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.merge.anomaly.method.common_months import DD, TD, TT, D, N, T, pairs

MIN_DRIFT_OVERLAP = 36  # months; a slope from fewer does more harm than good
UNALIGNED = -1


@dataclass
class Alignment:
    """Each array is (sensor, bin). A sensor lies `offset + drift x t` above the baseline."""

    partner: Integers  # the sensor that it was compared with: itself for the baseline
    overlap: Floats  # months in that comparison
    scatter: Floats  # of the two about the fitted line
    line: Floats  # (5, ...): offset, drift, the offset's variance, covariance, the drift's variance

    @property
    def aligned(self) -> Mask:
        return np.asarray(self.partner != UNALIGNED)

    @property
    def is_baseline(self) -> Mask:
        return np.asarray(self.partner == np.arange(len(self.partner))[:, np.newaxis])

    @property
    def drift(self) -> tuple[Floats, Floats]:
        return self.line[1], np.sqrt(self.line[4])

    def offset_at(self, time: Floats | float) -> tuple[Floats, Floats]:
        """The offset, and its error if the differences' noise is white."""
        offset, variance = _at(self.line, time)
        return offset, np.sqrt(np.maximum(variance, 0))


def align(sums: Floats, months: Integers, min_overlap: int, with_drift: bool) -> Alignment:
    """From the overlaps' `sums`, and each sensor's number of `months` in each bin.

    A bin's baseline is the first sensor with enough months in it. Each round then attaches the
    sensors that overlap an attached one, through their longest overlap.
    """
    sensors, bins = months.shape
    number = np.zeros((sensors, sensors), int)
    shared = np.zeros((sensors, sensors, bins), np.float32)
    for pair, both in enumerate(pairs(sensors)):
        number[both] = number[both[::-1]] = pair
        shared[both] = shared[both[::-1]] = sums[pair, N]
    result = _baselines(months, min_overlap)
    for _ in range(sensors - 1):
        usable = shared * (result.aligned[np.newaxis] & ~result.aligned[:, np.newaxis])
        partner, overlap = usable.argmax(axis=1), usable.max(axis=1)
        long_enough = with_drift & (overlap >= max(MIN_DRIFT_OVERLAP, min_overlap))
        # A short overlap is the last resort: the next round may offer a long one.
        k, b = np.nonzero(long_enough | ((overlap >= min_overlap) & ~long_enough.any(axis=0)))
        if not k.size:
            break
        j = partner[k, b]
        link = sums[number[j, k], :, b].T
        link[[D, TD]] *= np.where(j < k, 1, -1)
        result.line[:, k, b], result.scatter[k, b] = _chain(
            link, result.line[:, j, b], long_enough[k, b]
        )
        result.partner[k, b], result.overlap[k, b] = j, overlap[k, b]
    baseline = result.is_baseline
    direct = result.partner == baseline.argmax(axis=0)
    closest = np.fmin.reduce(np.where(direct, result.scatter, np.nan), axis=0)
    result.scatter = np.where(baseline, closest, result.scatter)
    return result


def restoring_climatology(climatologies: Floats, alignment: Alignment) -> Floats:
    """The baseline sensor's climatology, from all of them as (sensor, month, bin).

    Months that it never sees come from the next aligned sensor, scaled to it over the other months.
    """
    baseline = alignment.is_baseline.argmax(axis=0)[np.newaxis, np.newaxis]
    restored: Floats = np.take_along_axis(climatologies, baseline, axis=0)[0]
    for own, aligned in zip(climatologies, alignment.aligned, strict=True):
        both = np.isfinite(restored + own)
        with np.errstate(invalid="ignore", divide="ignore"):
            scale = np.sum(restored, axis=0, where=both) / np.sum(own, axis=0, where=both)
        restored = np.where(np.isnan(restored) & aligned, own * scale, restored)
    return restored


def _baselines(months: Integers, min_overlap: int) -> Alignment:
    enough = months >= min_overlap
    first = np.where(enough.any(axis=0), enough.argmax(axis=0), months.argmax(axis=0))
    index = np.arange(len(months))[:, np.newaxis]
    baseline = (index == first) & (months > 0)
    line = np.where(baseline, np.zeros((5, 1, 1)), np.nan)
    partner = np.where(baseline, index, UNALIGNED)
    return Alignment(partner, np.zeros(months.shape), np.full(months.shape, np.nan), line)


def _chain(link: Floats, partner: Floats, with_drift: Mask) -> tuple[Floats, Floats]:
    """A sensor's line, as its least-squares line against its partner plus the partner's own."""
    n, t, d = link[N], link[T] / link[N], link[D] / link[N]
    tt, td, dd = link[TT] - n * t * t, link[TD] - n * t * d, link[DD] - n * d * d
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = np.where(with_drift, td / tt, 0)
        freedom = n - 1 - with_drift
        noise = np.where(freedom > 0, np.maximum(dd - slope * td, 0) / freedom, np.nan)
        wobble = noise / tt
        sloped = partner + np.array(
            [d - slope * t, slope, noise / n + wobble * t * t, -wobble * t, wobble]
        )
    offset, variance = _at(partner, t)  # without a slope of its own, the sensor is taken as stable
    level = np.array([offset + d, 0 * d, variance + noise / n, 0 * d, 0 * d])
    return np.where(with_drift, sloped, level), np.sqrt(noise)


def _at(line: Floats, time: Floats | float) -> tuple[Floats, Floats]:
    offset, drift, offset_variance, covariance, drift_variance = line
    return offset + drift * time, offset_variance + time * (2 * covariance + time * drift_variance)
