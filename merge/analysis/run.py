"""One run of the analysis."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property, partial
from typing import Any

from o3cdr.errors import UsageError
from o3cdr.level2.contents import Contents, Variable
from o3cdr.level2.granules import Granule
from o3cdr.merge.analysis import monthly, observations, step
from o3cdr.merge.analysis.method.regression import LEAST_PAIRS
from o3cdr.merge.analysis.options import AnalyseOptions, AnalysisResult, Departures
from o3cdr.merge.analysis.product import KIND, Analysis
from o3cdr.physics.times import period_time
from o3cdr.records.weather import WINDS, Weather
from o3cdr.updates.chain import Chain
from o3cdr.updates.product import Slot, Tally
from o3cdr.updates.records import Record, digest

_WINDS_UP_TO_HPA = 10
_APART_PERCENT = 0.5  # mean departures that differ by more show a bias between sensors


class Analysing(Chain[Analysis, AnalyseOptions]):
    kind, result_type = KIND, AnalysisResult
    result: AnalysisResult

    @property
    def variable(self) -> Variable | None:
        return self.options.variable

    def new_product(self, inputs: Mapping[str, Contents]) -> Analysis:
        return Analysis.for_inputs(self.options, inputs)

    def stored_product(self, stored: Mapping[str, Any]) -> Analysis:
        return Analysis.of_store(self.options, stored)

    @cached_property
    def _winds(self) -> Weather:
        winds, product = Weather.open("winds", self.options.winds, WINDS), self.target.product
        for record in winds.records.values():
            latitude, longitude = record.layout.latitude, record.layout.longitude
            if (
                longitude.edges[-1] - longitude.edges[0] < 359.9
                or latitude.edges[-1] - latitude.edges[0] < 180 - latitude.step
            ):
                raise UsageError("winds: they do not cover the globe")
        if layers := product.selection.axis:
            own = winds.records["east"].layout.axis
            if own is None or own.points[-1] > _WINDS_UP_TO_HPA or len(own) < 3:
                self.note(
                    f"the winds have few levels, or end below {_WINDS_UP_TO_HPA} hPa: each of the "
                    f"{len(layers)} layers moves with the nearest"
                )
            return winds
        winds = winds.on_level(product.wind_level)
        axis = winds.records["east"].layout.axis
        if axis and abs(math.log(axis.points[0] / product.wind_level)) > 0.01:
            self.note(
                f"the columns move with the winds of {axis.points[0]:g} hPa, the nearest level"
            )
        return winds

    def correction(self, sensor: str) -> object:
        return [asdict(each) for each in self.target.product.biases.get(sensor, ())]

    def weather(self, period: str) -> str | None:
        if not self.options.winds:
            return ""
        span = period_time(period) - step.STEP_S, period_time(period)
        east = self._winds.records["east"]
        cut_short = east.period == "moment" and east.steps[0].time > span[0]
        if self._winds.lack(*span) or (cut_short and period in self.target.records):
            return None
        return digest(self._winds.stamps(*span))

    def prepare(self, due: Mapping[str, Record]) -> None:
        self._require_winds(due)
        if self.target.product.corrected:
            self._correct()
            self._require_winds(self.due(self.plan()))

    def _require_winds(self, due: Mapping[str, Record]) -> None:
        for period, record in due.items() if self.options.winds else ():
            if record.count:
                self._winds.require(period_time(period) - step.STEP_S, period_time(period))

    def _correct(self) -> None:
        product = self.target.product
        if not (new := self.to_fit(product.biases)):
            return
        if not self.options.reference:
            raise UsageError(
                f"the store's sensors are corrected, so {min(new)} needs --reference too"
            )
        from o3cdr.merge.analysis.correction import Ground

        ground = Ground.read(self.client(), product, self.options, self.catalogue.reject, self.note)
        for sensor, granules in new.items():
            product = ground.corrected(product, sensor, granules, self.catalogue.reject)
            if (pairs := max(bias.pairs for bias in product.biases[sensor])) < LEAST_PAIRS:
                raise UsageError(
                    f"reference: {sensor} has {pairs} pairs with the ground, and its correction "
                    f"needs {LEAST_PAIRS}. Give more orbits or stations, or a larger --radius-km."
                )
        self.target.product = product

    def preparations(self, period: str, inputs: Sequence[Granule]) -> list[partial[Any]]:
        product, end = self.target.product, period_time(period)
        jobs: list[partial[Any]] = [
            partial(observations.observe, product, each.source, each.origin.sensor, period)
            for each in inputs
        ]
        if self.options.winds:
            jobs.append(
                partial(step.transport, product, self._winds.around(end - step.STEP_S, end), period)
            )
        return jobs

    def advance(self, slot: Slot, age: int) -> partial[Tally]:
        return partial(step.analyse, self.target.product, slot, age)

    def finish(self) -> AnalysisResult:
        super().finish()
        monthly.keep_current(self.client, self.target, self.note)
        result, sums = self.result, defaultdict[str, Counter[str]](Counter)
        settled = [tally for tally in self.tallies.values() if not tally.figures["spinning_up"]]
        for tally in settled or self.tallies.values():
            for sensor, own in tally.figures.get("departures", {}).items():
                sums[sensor].update(own)
        for sensor, own in sorted(sums.items()):
            if count := int(own["count"]):
                _, before, before_2, after, after_2, chi = (own[name] / count for name in step.SUMS)
                result.departures[sensor] = Departures(
                    count, before, before_2**0.5, after, after_2**0.5, chi
                )
        result.biases = {
            name: [100 * b.offset for b in own] for name, own in self.target.product.biases.items()
        }
        means = [each.analysis_mean for each in result.departures.values()]
        if means and max(means) - min(means) > _APART_PERCENT and not self.target.product.corrected:
            self.note(
                "the sensors are biased against each other, which shows in the field: "
                "use --reference"
            )
        return result
