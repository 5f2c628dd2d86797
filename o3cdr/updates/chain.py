"""Products in which each period follows from the one before, and none is left out.

A period's record holds the number and a digest of all before it. So a change redoes everything
after it, even if the run that began to do so was killed.
"""

import itertools
import uuid
from abc import abstractmethod
from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from distributed import Future, KilledWorker

from o3cdr.cluster.mapping import task, thread_count
from o3cdr.cluster.progress import Progress
from o3cdr.errors import O3cdrError
from o3cdr.files.discovery import Inputs, discover
from o3cdr.level2.granules import Granule
from o3cdr.physics.times import DAY, period_bounds, periods_between
from o3cdr.records.collection import as_list
from o3cdr.results import some
from o3cdr.updates.changes import Changes
from o3cdr.updates.options import ChainOptions
from o3cdr.updates.product import Product, Slot, Tally
from o3cdr.updates.records import Record, digest
from o3cdr.updates.run import Outcome, Update

_Product = TypeVar("_Product", bound=Product)
_Options = TypeVar("_Options", bound=ChainOptions)


class Chain(Update[_Product, _Options]):
    revisits_all = True

    @abstractmethod
    def preparations(self, period: str, inputs: Sequence[Granule]) -> list[partial[Any]]:
        """The period's work that does not depend on the periods before it."""

    @abstractmethod
    def advance(self, slot: Slot, age: int) -> partial[Tally]:
        """The task that takes the preparations' results, and writes the period.

        `age` periods lead up to it, and the store holds them at the indices before its own.
        """

    @abstractmethod
    def correction(self, sensor: str) -> object:
        """What is done to the sensor's values, if anything."""

    def weather(self, period: str) -> str | None:
        """A digest of the other files that the period needs. None if they were not given."""
        return ""

    def to_fit(self, fitted: Collection[str]) -> dict[str, list[Granule]]:
        """The sensors whose correction is due. Those that have one keep it, unless replaced."""
        given = {g.origin.sensor for name, g in self.catalogue.usable.items() if name in self.given}
        kept = set(fitted) - (given if self.options.replace else set())
        if kept & given:
            self.note(
                f"the corrections of {some(sorted(kept & given))} stay as they were first fitted. "
                "If their orbits have been reprocessed, use --replace."
            )
        return {sensor: own for sensor, own in self.by_sensor().items() if sensor not in kept}

    def discover(self, inputs: Any) -> Inputs:
        """`NAME=PATH` names a sensor."""
        entries, output = as_list(inputs), self.result.store
        paths: list[Any] = [path for _, path in entries]
        found = discover(paths, output)
        for (name, _), path in zip(entries, paths, strict=True):
            found.sensors |= dict.fromkeys(discover(path, output).files, name) if name else {}
        return found

    def by_sensor(self) -> dict[str, list[Granule]]:
        """The inputs in use, in order of time."""
        granules = {g.name: g for record in self.plan().wanted.values() for g in record.inputs}
        sensors = defaultdict(list)
        for granule in granules.values():
            sensors[granule.origin.sensor].append(granule)
        return dict(sorted(sensors.items()))

    def plan(self) -> Changes:
        changes, finished = super().plan(), self.target.finished()
        held = {p: r for p, r in changes.wanted.items() if r.inputs}
        wanted, stuck = {}, []
        for run in self._runs(sorted(held)):
            before = ""
            for age, period in enumerate(run):
                record = held.get(period, Record([], []))
                gone = changes.gone.get(period, ())
                if gone and period not in finished:
                    record = replace(
                        record, inputs=[g for g in record.inputs if g.name not in gone]
                    )
                record = replace(record, basis=self._basis(period, record, age, before))
                if gone and period in finished:
                    stuck += [period] * (not self.target.records[period].has_inputs_of(record))
                    record = self.target.records[period]
                before = digest(record.basis, [(g.name, g.source.stamp) for g in record.inputs])
                wanted[period] = record
        if stuck:
            self.note(
                f"these periods stay as they are, since their orbits have gone: {some(stuck)}"
            )
        changes.wanted, changes.gone = wanted, {}
        return changes

    def _basis(self, period: str, record: Record, age: int, before: str) -> str:
        corrections = map(self.correction, sorted({g.origin.sensor for g in record.inputs}))
        weather, stored = self.weather(period) if age else "", self.target.records.get(period)
        if weather is None:  # old winds need not be kept
            weather = stored.weather if stored else ""
        return f"{age} {digest(before, *corrections)} {weather}"

    def is_empty(self, record: Record) -> bool:
        return False

    def due(self, changes: Changes) -> dict[str, Record]:
        return {} if self.failed else super().due(changes)

    def _runs(self, periods: list[str]) -> Iterator[list[str]]:
        first = 0
        for last, (one, other) in enumerate(itertools.pairwise(periods)):
            if period_bounds(other)[0] - period_bounds(one)[1] > self.options.longest_gap * DAY:
                self.note(f"nothing lies between {one} and {other}: that is over --longest-gap")
                yield periods_between(periods[first], one)
                first = last + 1
        if periods:
            yield periods_between(periods[first], periods[-1])

    def compute(self, due: Mapping[str, Record]) -> Iterator[tuple[str, Outcome]]:
        """One period after another, with the preparations of the next few under way."""
        client, store = self.client(), self.target.store
        indices = {period: index for index, period in enumerate(store.periods())}
        progress, waiting = Progress("Write periods", len(due)), iter(due)
        ahead: deque[tuple[str, str, list[Future[Any]]]] = deque()
        while True:
            for period in itertools.islice(waiting, 2 * thread_count(client) - len(ahead)):
                token = f"{period}-{uuid.uuid4().hex}"
                jobs = self.preparations(period, due[period].inputs)
                graphs = [task(job, token, (k,)) for k, job in enumerate(jobs)]
                parts = (
                    client.compute(graphs, optimize_graph=False, priority=-indices[period])
                    if jobs
                    else []
                )
                ahead.append((period, token, parts))
            if not ahead:
                return
            period, token, parts = ahead.popleft()
            slot = Slot(store, indices[period], period, due[period])
            step = task(self.advance(slot, slot.record.count), token, (0,), *parts)
            try:
                outcome: Outcome = client.compute(step, optimize_graph=False, priority=1).result()
            except (O3cdrError, KilledWorker) as error:
                outcome = error
            progress.advance(1)
            yield period, outcome
            if not isinstance(outcome, Tally) or outcome.faults:
                return
