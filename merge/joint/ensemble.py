"""Records that are as plausible as a joint merge's own, drawn from what its store holds."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Self

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import delayed

from o3cdr.arrays import Floats, Integers
from o3cdr.errors import StoreError, UsageError
from o3cdr.merge.joint.method import draws, terms
from o3cdr.merge.joint.method.series import belt_of
from o3cdr.merge.joint.months import common_drift
from o3cdr.merge.joint.stored import StoredRows
from o3cdr.merge.joint.variables import CORRELATION, COVARIANCE
from o3cdr.merge.method import columns
from o3cdr.merge.product import KIND, Product
from o3cdr.store import root
from o3cdr.store.arrays import read_cells
from o3cdr.store.folder import Folder
from o3cdr.store.reading import open_store, unfinished_periods

SOURCES = ("noise", "alignment", "step attribution", "common drift")
_BINS_A_CHUNK = 3000
_VALUES_A_CHUNK = 1 << 25


@dataclass(frozen=True)
class Ensemble:
    url: str
    product: Product
    months: tuple[int, ...]

    @classmethod
    def of_store(cls, url: str) -> Self | None:
        """None unless the store is a joint merge."""
        folder = Folder(url)
        document = None if folder.is_file() else folder.read_json(root.ROOT)
        stored = document.get("attributes", {}) if isinstance(document, dict) else {}
        if (stored.get("kind"), stored.get("alignment")) != (KIND, "joint"):
            return None
        dataset = open_store(url, on_dask=False)
        if unfinished := unfinished_periods(dataset):
            raise StoreError(
                f"{url}: {unfinished[0]} is unfinished. Repeat the command that was writing it."
            )
        months = dataset.time.values.astype("datetime64[M]").astype(int)
        return cls(url, Product.of_store(stored, *read_cells(folder)), tuple(months.tolist()))

    @property
    def common_drift(self) -> float:
        assert self.product.joint is not None
        return self.product.joint.common_drift

    def band(self, rows: slice) -> "BandErrors":
        return BandErrors(self, slice(*rows.indices(self.product.layout.shape[1])[:2]))


class BandErrors:
    """Draws the errors of some latitudes. Inside, arrays are flattened over a band's bins."""

    def __init__(self, ensemble: Ensemble, rows: slice) -> None:
        product, months = ensemble.product, np.array(ensemble.months)
        assert product.joint is not None
        stored, fitted = StoredRows(ensemble.url, product, rows), product.joint.terms
        _check_unmoved(ensemble, stored)

        def monthly(name: str) -> Floats:
            return stored.read(name, time=slice(len(months)))

        def by_bin(name: str) -> Floats:
            """Of (first, scale, level, row)."""
            values = stored.read(name)
            return np.repeat(values, product.layout.shape[2], -1).reshape(*values.shape[:2], -1)

        self.ozone = monthly("ozone")
        self._unadjusted, self._adjustment = self.ozone, None
        if product.total_column:
            layers = (1 + monthly("anomaly")) * stored.read("climatology")[months % 12]
            self._unadjusted = np.where(np.isnan(layers), self.ozone, layers)
            shares = np.full(self.ozone.shape[1:], np.nan)
            if product.column_adjustment == "regression":
                shares = stored.read("layer_share")
            added = monthly("column_adjustment")[:, 0]
            used = map(partial(columns.usable_shares, shares=shares), self._unadjusted, added)
            self._adjustment = np.array(list(used), np.float32), monthly("column_uncertainty")
        weights = np.nan_to_num(monthly("sensor_weight"))
        self._weights = weights.reshape(*weights.shape[:2], -1)
        self._noise = draws.NoiseDraws.of(
            monthly("noise_uncertainty").reshape(len(months), -1),
            self._weights,
            by_bin("noise_share"),
            by_bin("noise_persistence"),
        )
        triangles = stored.read(COVARIANCE)
        self._terms = draws.TermDraws.of(
            triangles.reshape(len(triangles), -1),
            by_bin("term_size"),
            by_bin("noise_share"),
            by_bin("noise_persistence"),
        )
        self._wander = by_bin("wander_size")
        self._design = terms.design(fitted, len(product.sensors), months).astype(np.float32)
        self._knots = sorted(
            (knot, sensor)
            for sensor in np.flatnonzero(self._wander.any(axis=(1, 2))).tolist()
            for knot in terms.unfitted_knots(fitted, sensor, months)
        )
        self._knot_shapes = [terms.knot_shape(knot, months) for knot, _ in self._knots]
        doubts = np.array([terms.doubt(term, months, product.joint.origin) for term in fitted])
        self._doubts, self._estimate = doubts.astype(np.float32), stored.read("term_estimate")
        self._common = common_drift(product.joint, months).astype(np.float32)
        latitude, longitude = product.layout.latitude, product.layout.longitude
        self._fields = draws.Fields.of(
            stored.read(CORRELATION),
            product.layout.shape,
            belt_of(np.array(latitude.centres)),
            rows,
            math.isclose(longitude.edges[-1] - longitude.edges[0], 360),
        )

    def draw(self, member: int, seed: int) -> dict[str, Floats]:
        """A member's departure from the ozone by source, each (month, level, row, column)."""
        count, months, shape = self._design.shape[2], len(self.ozone), self.ozone.shape
        slow = self._fields.draw((seed, member), "slow", count + len(self._knots))
        fast = self._fields.draw((seed, member), "noise", count + months)
        errors = self._terms.draw(slow[:, :count], fast[:, :count])
        alignment = np.zeros((months, errors.shape[1]), np.float32)
        for sensor, design in enumerate(self._design):
            used = design.any(axis=0)
            alignment += self._weights[:, sensor] * (design[:, used] @ errors[used])
        for at, ((_, sensor), knot) in enumerate(zip(self._knots, self._knot_shapes, strict=True)):
            size, near = np.sum(self._wander[sensor] * slow[:, count + at], axis=0), knot > 0
            alignment[near] += self._weights[near, sensor] * knot[near, np.newaxis] * size
        common, *by_term = np.random.default_rng([seed, member]).standard_normal(
            1 + count, np.float32
        )
        found = {
            "noise": self._noise.draw(fast[:, count:]).reshape(shape),
            "alignment": alignment.reshape(shape) * abs(self._unadjusted),
        }
        if (either := self._doubts.any(axis=1)).any():
            doubts = self._doubts[either].T * np.array(by_term)[either]
            found["step attribution"] = (
                np.tensordot(doubts, self._estimate[either], 1) * self._unadjusted
            )
        if self._adjustment:
            shares, sigma = self._adjustment
            found = {
                k: each - shares * each.sum(axis=1, keepdims=True) for k, each in found.items()
            }
            found["noise"] += (
                shares * np.nan_to_num(sigma) * self._fields.white((seed, member), months)
            )
        if self._common.any():
            found["common drift"] = common * self._common[:, None, None, None] * self.ozone
        return {source: each + 0 * self.ozone for source, each in found.items()}


def members_of(url: str, members: int, seed: int) -> xr.DataArray:
    for name, number, least in (("members", members, 1), ("seed", seed, 0)):
        if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < least:
            raise UsageError(f"{name}: give a whole number of {least} or more, not {number!r}")
    dataset = open_store(url)
    if (ensemble := Ensemble.of_store(url)) is None:
        how = "was merged by the published method, which has no error model"
        raise UsageError(
            f"{url} {how if dataset.attrs['kind'] == KIND else 'is not a merged record'}, so it "
            "has no ensemble. Merge the sensors with --alignment joint, into a new store or with "
            "--replace."
        )
    ozone, (levels, rows, longitudes) = dataset.ozone, ensemble.product.layout.shape
    band = max(1, min(rows, _BINS_A_CHUNK // (levels * longitudes)))
    batch = max(1, _VALUES_A_CHUNK // (len(ozone) * levels * band * longitudes))

    def chunk(some: range, part: range) -> da.Array:
        shape = len(some), *ozone.shape[:-2], len(part), longitudes
        work = partial(_members, ensemble, some, slice(part.start, part.stop), int(seed), shape)
        made: da.Array = da.from_delayed(delayed(work, pure=False)(), shape, np.float32)
        return made

    parts = [range(rows)[start : start + band] for start in range(0, rows, band)]
    batches = [range(members)[start : start + batch] for start in range(0, members, batch)]
    values = da.concatenate([da.concatenate([chunk(s, p) for p in parts], -2) for s in batches])
    coordinates = {"member": np.arange(members), **ozone.coords}
    return xr.DataArray(values, coordinates, ("member", *ozone.dims), "ozone", ozone.attrs)


def _members(
    ensemble: Ensemble, some: range, rows: slice, seed: int, shape: tuple[int, ...]
) -> Floats:
    band = ensemble.band(rows)
    found = np.empty(shape, np.float32)
    for at, member in enumerate(some):
        found[at] = sum(band.draw(member, seed).values(), band.ozone).reshape(shape[1:])
    return found


def _check_unmoved(ensemble: Ensemble, stored: StoredRows) -> None:
    days: Integers = stored.read("time")[:1].astype(int)
    if days.astype("datetime64[D]").astype("datetime64[M]").astype(int)[0] != ensemble.months[0]:
        raise StoreError(
            f"{ensemble.url} has changed since its ensemble was opened. Open it again."
        )
