"""Give a store its frozen alignment: by the published method, jointly, or for sensors that join."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from distributed import Client

from o3cdr.errors import O3cdrError
from o3cdr.merge import variables
from o3cdr.merge.inputs.sensors import month_name
from o3cdr.merge.joint import plan as joint
from o3cdr.merge.joint.sources import FrozenRecord, Source
from o3cdr.merge.options import MergeOptions
from o3cdr.merge.plan import graph, remarks
from o3cdr.merge.plan.writing import Inputs
from o3cdr.merge.product import KIND, Product
from o3cdr.physics.times import period_bounds, periods_between
from o3cdr.records.record import Record
from o3cdr.store.arrays import open_array
from o3cdr.store.lock import Permit
from o3cdr.store.periods import PeriodStore

_GROWING = ("sensor", "term", "term_pair")


@dataclass(frozen=True)
class Aligner:
    permit: Permit
    client: Callable[[], Client]
    tell: Callable[[Iterable[str]], None]

    def start(self, product: Product, inputs: Inputs, months: Sequence[float]) -> Product:
        """Create the store. An old record is given up only once the new one is known to align."""
        if product.joint:
            sensors = [inputs.sensors[sensor] for sensor in product.sensors]
            source = Source(product.layout, _every_month(months), sensors)
            band = joint.band_rows(product, len(source.times))
            model = joint.learn(self.client(), product, source, band)
            product = joint.with_terms(product, source, model)
        else:
            band = graph.band_rows(product, len(months))
            if PeriodStore.attributes(self.permit, KIND):
                self._fit_as_published(product, inputs, months, None)
        store = self._store(product, band)
        store.remove()
        store.create(product.attributes(), visible=False)
        try:
            if product.joint:
                self.tell(joint.fit(self.client(), product, source, model, store))
            else:
                self._fit_as_published(product, inputs, months, store)
        except O3cdrError:
            store.remove()
            raise
        store.publish(product.attributes())
        return product

    def reopen(self, product: Product) -> PeriodStore:
        """The store as the product describes it, without what a killed join may have left."""
        array = open_array(self.permit.folder, "climatology")
        store = self._store(product, array.chunks[-2])
        if product.joint:
            store.fit_to_constants(_GROWING)
        return store

    def join(
        self, product: Product, options: MergeOptions, newcomers: Sequence[Record], inputs: Inputs
    ) -> Product:
        """Align further sensors to a joint record. Readers see nothing of it until it is done."""
        store = self.reopen(product)
        published = {name for name, record in store.records() if record["has_data"]}
        readable = published & store.finished()
        places = {
            float(period_bounds(name)[0]): at
            for at, name in enumerate(store.periods())
            if name in readable
        }
        times = _every_month(sorted(step.time for record in newcomers for step in record.steps))
        old = {name: each for name, each in inputs.sensors.items() if name in product.sensors}
        frozen = FrozenRecord(self.permit.folder.url, product, places, old)
        source = Source(
            product.layout, times, [inputs.sensors[r.sensor] for r in newcomers], frozen
        )
        product = product.joined_by(options, newcomers, published)
        band = store.constants["climatology"].chunks["latitude"]
        model = joint.learn(self.client(), product, source, band)
        product = joint.with_terms(product, source, model)
        store = self.reopen(product)
        self.tell(joint.fit(self.client(), product, source, model, store))
        store.publish(product.attributes())
        self.tell(
            f"{record.sensor} joins the record, aligned to it as it stands; it has no part in the "
            "months that are published already"
            for record in newcomers
        )
        return product

    def _store(self, product: Product, band: int) -> PeriodStore:
        constants = variables.coordinates(product) | variables.frozen(product, band)
        return PeriodStore(self.permit, "month", constants, variables.monthly(product))

    def _fit_as_published(
        self, product: Product, inputs: Inputs, months: Sequence[float], store: PeriodStore | None
    ) -> None:
        bins, squares = graph.fit(self.client(), product, inputs, months, store)
        self.tell(remarks.on_fit(product, bins))
        self.tell(
            remarks.on_false_steps([each.record for each in inputs.sensors.values()], squares)
        )


def _every_month(times: Sequence[float]) -> list[float]:
    names = periods_between(month_name(times[0]), month_name(times[-1]))
    return [float(period_bounds(name)[0]) for name in names]
