"""A store that grows period by period, and survives being killed at any moment.

Each period is one file a variable, written by one task. Its `complete` flag is cleared first and
set last. The time axis is kept in order, so a period that arrives late moves those after it; a
journal lets the next run finish such a move.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from o3cdr.batches import batched
from o3cdr.errors import UsageError
from o3cdr.physics import times
from o3cdr.store import root
from o3cdr.store.arrays import attempt, create_array, open_array, step_writer, with_array
from o3cdr.store.folder import Folder
from o3cdr.store.lock import Permit
from o3cdr.store.schema import TIME, Variable, period_chunk

_JOURNAL = "provenance/journal.json"
PROVENANCE = "provenance/periods"
_TIME_CHUNK = 1 << 14
_REQUESTS_AT_ONCE = 32
_COMPLETE = {
    "long_name": "whether the period has been written whole",
    "flag_values": [0, 1],
    "flag_meanings": "unfinished complete",
}


@dataclass(frozen=True)
class PeriodStore:
    permit: Permit
    length: times.PeriodLength
    constants: Mapping[str, Variable]  # the coordinates first, then whatever else has no time
    fields: Mapping[str, Variable]  # `ozone` and its companions

    def create(self, attributes: Mapping[str, Any], visible: bool = True) -> None:
        """Start a store with no periods. One that is not `visible` counts once it is published."""
        folder = self.permit.folder
        folder.sweep()  # an earlier creator may have been killed
        root.hide(folder, attributes)
        sizes: dict[str, int] = {}
        for name, variable in self.constants.items():
            if variable.values is not None:
                sizes |= zip(variable.dimensions, variable.values.shape, strict=True)
            shape = tuple(sizes[each] for each in variable.dimensions)
            chunks = tuple(variable.chunks.get(each, sizes[each]) for each in variable.dimensions)
            create_array(folder, name, variable, shape, chunks)
        for name, variable in self.fields.items():
            shape = tuple(sizes[dimension] for dimension in variable.dimensions[1:])
            create_array(
                folder, name, variable, (0, *shape), (1, *period_chunk(shape)), (1, *shape)
            )
        time = Variable(("time",), "i4", TIME | {"axis": "T", "bounds": "time_bounds"})
        if self.length == "6h":
            time.attributes["units"] = "hours since 1970-01-01"
        bounds = replace(time, dimensions=("time", "bounds"), attributes={})
        create_array(folder, "time", time, (0,), (_TIME_CHUNK,))
        create_array(folder, "time_bounds", bounds, (0, 2), (_TIME_CHUNK, 2))
        create_array(folder, "complete", Variable(("time",), "i1", _COMPLETE), (0,), (1,))
        if visible:
            self.publish(attributes)

    @staticmethod
    def attributes(permit: Permit, kind: str) -> dict[str, Any]:
        """The store's attributes. Empty if there is none, or its creator was killed at once."""
        found = root.read_attributes(permit.folder) or {}
        if found and found.get("kind") != kind:
            raise UsageError(
                f"{permit.folder.url} holds a {found.get('kind')} record; choose another output"
            )
        stillborn = root.UNFINISHED in found and permit.folder.read(_JOURNAL) is None
        return {} if stillborn else found

    def remove(self) -> None:
        """Delete the store, if there is one."""
        folder = self.permit.folder
        if attributes := root.read_attributes(folder):
            root.hide(folder, attributes)
            folder.delete(_JOURNAL)
            arrays = [name for name in folder.names() if folder.is_array(name)]
            for name in (*arrays, PROVENANCE, root.UNREADABLE):
                folder.delete_tree(name)
            folder.delete(root.ROOT)

    def recover(self, attributes: Mapping[str, Any]) -> None:
        """Finish what a killed writer began."""
        self.permit.folder.sweep()
        if journal := self.permit.folder.read_json(_JOURNAL):
            self._carry_out(journal, attributes)

    def fit_to_constants(self, dimensions: Sequence[str]) -> None:
        """Make these dimensions as long as their coordinates. Readers see it once published.

        The first must change whenever any does. It grows first and shrinks last, so that it shows
        what a killed writer has left.
        """
        folder, leader = self.permit.folder, dimensions[0]
        sizes = {name: len(np.asarray(self.constants[name].values)) for name in dimensions}
        [before] = with_array(folder, leader, lambda array: array.shape)
        if before == sizes[leader]:
            return
        variables = {**self.constants, **self.fields}
        names = [name for name, each in variables.items() if sizes.keys() & set(each.dimensions)]
        names.sort(key=lambda name: (name == leader) == (before > sizes[leader]))
        for name in names:
            self.permit.check()
            with_array(folder, name, partial(_resize, variables[name], sizes))

    def publish(self, attributes: Mapping[str, Any]) -> None:
        root.publish(self.permit.folder, attributes, self._arrays)

    @property
    def _arrays(self) -> list[str]:
        return [*self.constants, *self.fields, "time", "time_bounds", "complete"]

    def periods(self) -> list[str]:
        ticks = with_array(self.permit.folder, "time", lambda array: array[...])
        return [times.period_at(int(tick) * self._tick, self.length) for tick in ticks]

    @property
    def _tick(self) -> int:
        return times.HOUR if self.length == "6h" else times.DAY

    def finished(self) -> set[str]:
        flags = set(self.permit.folder.names("complete"))  # a flag of 0 has no file
        return {period for index, period in enumerate(self.periods()) if f"c.{index}" in flags}

    def provenance(self) -> Iterator[tuple[str, Any]]:
        return read_provenance(self.permit.folder)

    def write_provenance(self, period: str, provenance: Any) -> None:
        self.permit.folder.write_json(f"{PROVENANCE}/{period}.json", provenance)

    def arrange(self, periods: Iterable[str], attributes: Mapping[str, Any]) -> list[str]:
        """Make these the store's periods, and return them in order. No write may be under way."""
        old, new = self.periods(), sorted(periods)
        if old != new:
            self.permit.check()
            journal = {"old": old, "new": new, "moved": 0}
            self.permit.folder.write_json(_JOURNAL, journal)
            self._carry_out(journal, attributes)
        return new

    def read(self, index: int, name: str) -> NDArray[Any]:
        return with_array(self.permit.folder, name, lambda array: np.asarray(array[index]))

    def writer(self) -> Callable[[int, str, Mapping[str, NDArray[Any]], Any], None]:
        """A function that replaces a period, given its index, name, values and provenance.

        Until it is done, a reader that ignores the flag finds no ozone.
        """
        folder = self.permit.folder
        names = [*sorted(self.fields, key=lambda name: name == "ozone"), "complete"]
        writers = {name: step_writer(folder, name) for name in names}

        def write(
            index: int, period: str, values: Mapping[str, NDArray[Any]], provenance: Any
        ) -> None:
            self.permit.check()
            for name in ("complete", "ozone"):
                folder.delete(self._file(name, index))
            self.write_provenance(period, provenance)
            for name, put in writers.items():
                content = np.array(1) if name == "complete" else values[name]
                attempt(folder, name, partial(put, index, content))

        return write

    def _carry_out(self, journal: dict[str, Any], attributes: Mapping[str, Any]) -> None:
        folder, old, new = self.permit.folder, journal["old"], journal["new"]
        if old != new[: len(old)]:
            root.hide(folder, attributes)
        slotted = [*self.fields, "complete"]
        files = [(name, part) for name in slotted for part in range(self._files_a_period(name))]
        was = {period: index for index, period in enumerate(old)}
        pairs = [(was[period], index) for index, period in enumerate(new) if period in was]
        # In this order, no period is overwritten before it has moved.
        moves = [(a, b) for a, b in pairs if b < a] + [(a, b) for a, b in pairs[::-1] if b > a]
        for done, (start, end) in list(enumerate(moves, 1))[journal["moved"] :]:
            self.permit.check()
            for name, part in files:
                folder.copy(self._file(name, start, part), self._file(name, end, part))
            folder.write_json(_JOURNAL, journal | {"moved": done})
        for index in set(range(len(old))) - {end for _, end in pairs}:
            for name, part in files:
                folder.delete(self._file(name, index, part))
        for period in set(old) - set(new):
            folder.delete(f"{PROVENANCE}/{period}.json")
        for name in (*slotted, "time", "time_bounds"):
            with_array(folder, name, lambda array: array.resize((len(new), *array.shape[1:])))
        ticks = np.array([times.period_time(period) for period in new], int) // self._tick
        bounds = (
            np.array([times.period_bounds(period) for period in new]).reshape(-1, 2) // self._tick
        )
        with_array(folder, "time", lambda array: array.set_basic_selection(..., ticks))
        with_array(folder, "time_bounds", lambda array: array.set_basic_selection(..., bounds))
        self.publish(attributes)
        folder.delete(_JOURNAL)

    def _files_a_period(self, name: str) -> int:
        """One, but for the sensors that have joined a record since it was created."""
        if name not in self.fields or "sensor" not in self.fields[name].dimensions:
            return 1
        array = open_array(self.permit.folder, name)
        return math.ceil(int(array.shape[1]) / int((array.shards or array.chunks)[1]))

    def _file(self, name: str, index: int, part: int = 0) -> str:
        rank = len(self.fields[name].dimensions) if name in self.fields else 1
        return f"{name}/c." + ".".join(map(str, [index, part, *[0] * rank][:rank]))


def read_provenance(
    store: Folder, read: Callable[[Folder, str], Any] = Folder.read_json
) -> Iterator[tuple[str, Any]]:
    """Each period, with what the store remembers of how it was made."""
    folder = store / PROVENANCE
    names = [name for name in folder.names() if name.endswith(".json")]
    with ThreadPoolExecutor(1 if folder.is_local else _REQUESTS_AT_ONCE) as pool:
        for batch in batched(names, _REQUESTS_AT_ONCE):
            for name, content in zip(batch, pool.map(partial(read, folder), batch), strict=True):
                yield name.removesuffix(".json"), content


def _resize(variable: Variable, sizes: Mapping[str, int], array: Any) -> None:
    along = zip(variable.dimensions, array.shape, strict=True)
    array.resize(tuple(sizes.get(dimension, size) for dimension, size in along))
    if variable.values is not None:
        array[...] = variable.values
