"""The records that a merge was given, less the files that cannot be read."""

import logging

from o3cdr.errors import InputError, O3cdrError, UsageError
from o3cdr.merge.inputs.sensors import check_monthly, month_name
from o3cdr.merge.options import MergeOptions
from o3cdr.options import NO_END
from o3cdr.records.collection import Collection, Givens, as_list, collect
from o3cdr.records.record import Record

log = logging.getLogger(__name__)


class Given:
    def __init__(
        self, records: Givens, options: MergeOptions, variable: str | None, output: str
    ) -> None:
        self._options = options
        entries = as_list(records)
        self._sensors = collect(entries, options.variable or variable, output)
        held = sorted({piece.layout.variable for piece in self._sensors.pieces})
        if len(held) > 1 and not (options.variable or variable or options.preset == "gop-ecv"):
            # Some files hold several quantities, and may have one in common with the rest.
            others = (collect(entries, each, output) for each in held)
            agreeing = (
                c for c in others if len({piece.layout.variable for piece in c.pieces}) == 1
            )
            self._sensors = next(agreeing, self._sensors)
        total = options.total_column
        self._total = collect(as_list(total), "column", output) if total else Collection()
        for fault in self.faults:
            self._report(fault)

    @property
    def faults(self) -> list[InputError]:
        return self._sensors.faults + self._total.faults

    def names(self) -> set[str]:
        return {piece.name for piece in self._sensors.pieces + self._total.pieces}

    def reject(self, fault: InputError) -> None:
        if not (self._sensors.reject(fault) or self._total.reject(fault)):
            raise fault
        self._report(fault)

    def records(self, adjusting: bool) -> tuple[list[Record], Record | None]:
        """The sensors' records, and the total-column record if there is one."""
        options = self._options
        pieces, columns = self._sensors.pieces, self._total.pieces
        profiles = [piece for piece in pieces if piece.layout.variable != "column"]
        if profiles and (adjusting or options.preset == "gop-ecv") and not options.total_column:
            pieces, columns = profiles, [p for p in pieces if p.layout.variable == "column"]
        records, totals = Collection(pieces).records(), Collection(columns).records()
        if not records:
            first = f" {self.faults[0]}" if len(self.faults) == 1 else ""
            raise O3cdrError(f"No usable record, so nothing was written.{first}")
        if len(totals) > 1 or (options.total_column and not totals):
            found = ", ".join(record.sensor for record in totals) or "none that can be read"
            raise UsageError(f"total_column: one total-column record is needed; found {found}")
        for record in records + totals:
            check_monthly(record)
        return self._until_the_end(records), totals[0] if totals else None

    def _until_the_end(self, records: list[Record]) -> list[Record]:
        end = self._options.end or NO_END
        cut = (
            r.only(step.time for step in r.steps if month_name(step.time) <= end) for r in records
        )
        if not (kept := [record for record in cut if record.steps]):
            raise UsageError(f"end: no record begins by {end}")
        return kept

    def _report(self, fault: InputError) -> None:
        if self._options.strict:
            raise fault
        log.warning("%s", fault)
