"""The store that a run writes to, with its records of what went into it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar

from o3cdr.store import schema
from o3cdr.store.lock import Permit
from o3cdr.store.periods import PeriodStore
from o3cdr.store.root import UNREADABLE
from o3cdr.updates.product import Product
from o3cdr.updates.records import Record

_Product = TypeVar("_Product", bound=Product)


class Target(Generic[_Product]):
    def __init__(
        self, permit: Permit, product: _Product, stored: Mapping[str, Any], sensor: str | None
    ) -> None:
        """`stored` holds the store's attributes, and is empty if there is no store yet."""
        coordinates = schema.coordinates(*product.grid.cells, product.selection.axis)
        self.store = PeriodStore(permit, product.period, coordinates, product.fields())
        self.product, self.exists, self._folder = product, bool(stored), permit.folder
        was_named = stored.get("sensor") != stored.get("instruments")
        self._sensor = sensor or (stored["sensor"] if was_named else None)
        self.records: dict[str, Record] = {}
        if stored:
            if permit.token:
                self.store.recover(stored)
            self.records = {period: Record.from_json(text) for period, text in self.store.records()}
        self.unreadable: dict[str, str] = self._folder.read_json(UNREADABLE) or {}

    def finished(self) -> set[str]:
        return self.store.finished() & set(self.records) if self.exists else set()

    def unfinished(self) -> set[str]:
        return set(self.store.periods()) - self.finished()

    def make_room(self, due: Mapping[str, Record]) -> None:
        attributes = self._attributes([*self.records.values(), *due.values()])
        if not self.exists:
            self.store.create(attributes)
            self.exists = True
        self.store.arrange({*self.store.periods(), *due}, attributes)
        self.store.publish(attributes)

    def drop(self, periods: Collection[str]) -> None:
        """Take periods off the time axis, and describe the store by what is left."""
        self.records = {p: record for p, record in self.records.items() if p not in periods}
        if self.records:
            attributes = self._attributes(self.records.values())
            self.store.arrange(set(self.store.periods()) - set(periods), attributes)
            self.store.publish(attributes)

    def remember_repeats(self, period: str, wanted: Record) -> None:
        record = self.records[period]
        if [g.to_json() for g in record.repeats] != [g.to_json() for g in wanted.repeats]:
            self.store.write_record(period, replace(record, repeats=wanted.repeats).to_json())

    def _attributes(self, records: Iterable[Record]) -> dict[str, Any]:
        origins = [granule.origin for record in records for granule in record.inputs]
        instruments = "+".join(sorted({origin.sensor for origin in origins}))
        simulated = any(origin.simulated for origin in origins)
        attributes = self.product.attributes(self._sensor or instruments, simulated)
        return attributes | {"instruments": instruments}
