"""A run's inputs: which are usable, and what is wrong with the rest."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from distributed import Client

from o3cdr.cluster.mapping import map_files
from o3cdr.errors import InputError, O3cdrError
from o3cdr.files.discovery import Inputs
from o3cdr.files.sources import Source
from o3cdr.level2.contents import Contents, Variable
from o3cdr.level2.granules import Granule, survey
from o3cdr.updates.options import UpdateOptions
from o3cdr.updates.product import Product

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")


class Catalogue:
    def __init__(self, found: Inputs, client: Callable[[], Client], options: UpdateOptions) -> None:
        self._found, self._client, self._options = found, client, options
        self.usable: dict[str, Granule] = {}
        self.faults: dict[str, InputError] = {}
        self.gone: set[str] = set()  # recorded, and no longer there
        self.passed_over: list[str] = list(found.stores)
        for fault in found.faults:
            self.reject(fault)

    def reject(self, fault: InputError) -> None:
        if self._options.strict:
            raise fault
        self.usable.pop(fault.path, None)
        if fault.path not in self.faults:
            self.faults[fault.path] = fault
            log.warning("%s", fault)

    def survey(
        self, variable: Variable | None, known: Mapping[str, Granule]
    ) -> dict[str, Contents]:
        """Take in the inputs, opening only those that are not `known` as they now are."""
        new = []
        for name, source in self._found.files.items():
            if name in known and known[name].source.stamp == source.stamp:
                self.usable[name] = replace(known[name], source=source)
            else:
                new.append(source)
        return self._open(new, variable)

    def revisit(self, recorded: Iterable[Granule], product: Product) -> None:
        """Look whether recorded inputs that were not given again have gone or changed."""
        changed = []
        for name, granule in {granule.name: granule for granule in recorded}.items():
            if name in self.usable or name in self.faults:
                continue
            now = granule.source.as_it_is_now()
            if now is None:
                self.gone.add(name)
            elif now.stamp != granule.source.stamp:
                changed.append(now)
        self.admit(self._open(changed, product.selection.variable), product)

    def admit(self, contents: Mapping[str, Contents], product: Product) -> None:
        """Reject the inputs that do not fit the product."""
        for name, each in contents.items():
            if cause := product.misfit(each):
                self.reject(InputError(cause, name))

    def try_reading(self, sources: Sequence[Source], product: Product) -> bool:
        """Read files through and reject those that fail. Returns whether all passed."""
        results = self._map(product.try_reading, sources, "check")
        faults = [result for result in results.values() if isinstance(result, InputError)]
        for fault in faults:
            self.reject(fault)
        return not faults

    def require_some(self) -> None:
        if not self.usable:
            faults = [str(fault) for fault in self.faults.values()]
            same = len({fault.cause for fault in self.faults.values()}) == 1
            first = f" {faults[0]}" if same else ""
            raise O3cdrError(f"No usable Level-2 input, so nothing was written.{first}")

    def _open(self, sources: Sequence[Source], variable: Variable | None) -> dict[str, Contents]:
        contents: dict[str, Contents] = {}
        distinct: dict[Contents, Contents] = {}
        results = self._map(partial(survey, variable, self._options.mapping), sources, "survey")
        for name, result in sorted(results.items()):
            if not isinstance(result, InputError):
                granule = result[0]
                sensor = self._found.sensors.get(name, granule.origin.sensor)
                self.usable[name] = replace(granule, origin=replace(granule.origin, sensor=sensor))
                contents[name] = distinct.setdefault(result[1], result[1])
            elif self._found.is_companion(result):
                self.passed_over.append(name)
            else:
                self.reject(result)
        return contents

    def _map(
        self, function: Callable[[Source], _Result], sources: Sequence[Source], label: str
    ) -> dict[str, _Result | InputError]:
        return map_files(self._client(), function, sources, label) if sources else {}
