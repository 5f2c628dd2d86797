"""Look at the records that a merge is given, and at the months that its store has."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from o3cdr.context import Context
from o3cdr.errors import DamageError, InputError, LostPeriodsError, O3cdrError, UsageError
from o3cdr.files.named import list_inputs
from o3cdr.merge.anomaly.comparing import InputChecksums
from o3cdr.merge.anomaly.options import MergeOptions
from o3cdr.merge.anomaly.plan import MonthSurvey
from o3cdr.merge.anomaly.product import KIND
from o3cdr.options import NO_END
from o3cdr.physics.times import month_name
from o3cdr.records.collection import Collection, RecordInputs, collect
from o3cdr.records.monthly import as_monthly
from o3cdr.records.record import Record
from o3cdr.store.periods import PeriodStore
from o3cdr.store.provenance import NO_PROVENANCE
from o3cdr.verifying import damaged_periods


@dataclass(frozen=True)
class MergeSurvey:
    attributes: Mapping[str, Any]  # the store's; none if it is new, or to be replaced
    sensors: Collection
    total: Collection  # what --total-column names

    @property
    def faults(self) -> list[InputError]:
        return self.sensors.faults + self.total.faults

    @property
    def names(self) -> set[str]:
        return {piece.name for piece in self.sensors.pieces + self.total.pieces}

    @property
    def lost(self) -> dict[str, str]:
        """The months that an input store has but cannot give, each with that store."""
        faults = (fault for fault in self.faults if isinstance(fault, LostPeriodsError))
        return {period[:7]: fault.path for fault in faults for period in fault.periods}

    def without(self, fault: InputError | DamageError) -> Self:
        if any(piece.name == fault.path for piece in self.sensors.pieces):
            return replace(self, sensors=self.sensors.without(fault))
        return replace(self, total=self.total.without(fault))


def make_survey(context: Context[MergeOptions], records: RecordInputs) -> MergeSurvey:
    options = context.options
    context.restore_store(whole=not options.replace)
    stored = PeriodStore.attributes(context.permit, KIND)
    stored = {} if options.replace else stored
    inputs, variable = list_inputs(records, context.url), options.variable or stored.get("variable")
    sensors = collect(inputs, variable)
    if len(sensors.variables) > 1 and not (variable or options.preset == "gop-ecv"):
        # Some files hold several quantities, and may have one in common with the rest.
        others = (collect(inputs, each) for each in sensors.variables)
        sensors = next((each for each in others if len(each.variables) == 1), sensors)
    total = collect(list_inputs(options.total_column or [], context.url), "column")
    context.note(*sensors.notes, *total.notes)
    context.reject(*sensors.faults, *total.faults)
    return MergeSurvey(stored, sensors, total)


def records_of(
    survey: MergeSurvey, options: MergeOptions, note: Callable[[str], None]
) -> tuple[list[Record], Record | None]:
    """The sensors' records, and the total-column record if there is one."""
    pieces, columns = survey.sensors.pieces, survey.total.pieces
    profiles = [piece for piece in pieces if piece.layout.variable != "column"]
    adjusting = survey.attributes.get("total_column") or options.preset == "gop-ecv"
    if profiles and adjusting and not options.total_column:
        pieces, columns = profiles, [p for p in pieces if p.layout.variable == "column"]
    records, totals = Collection(pieces).records(), Collection(columns).records()
    if not records:
        first = f" {survey.faults[0]}" if len(survey.faults) == 1 else ""
        raise O3cdrError(f"No usable record, so nothing was written.{first}")
    _refuse_shared_inputs(records)
    if len(totals) > 1 or (options.total_column and not totals):
        found = ", ".join(record.sensor for record in totals) or "none that can be read"
        raise UsageError(f"total_column: one total-column record is needed; found {found}")
    records, totals = ([as_monthly(each, note) for each in own] for own in (records, totals))
    end = options.end or NO_END
    cut = (r.only(time for time in r.times if month_name(time) <= end) for r in records)
    cut = (record.without(options.leave_out) for record in cut)
    if not (kept := [record for record in cut if record.steps]):
        raise UsageError(f"end: no record begins by {end}")
    return kept, totals[0] if totals else None


def _refuse_shared_inputs(records: Iterable[Record]) -> None:
    """They would agree perfectly, and so make the merged record's error too small."""
    owners: dict[str, str] = {}
    for record in records:
        for piece in record.pieces:
            if (owner := owners.setdefault(piece.name, record.sensor)) != record.sensor:
                raise O3cdrError(
                    f"{piece.name} is repeated, as {owner} and as {record.sensor}: each sensor "
                    "counts once"
                )


def survey_months(
    context: Context[MergeOptions],
    survey: MergeSurvey,
    store: PeriodStore,
    checksums: InputChecksums,
) -> MonthSurvey:
    """Looks at the inputs of the months that the store has, to see whether they have changed."""
    inputs = checksums.inputs
    damaged = damaged_periods(context, store) if survey.attributes else {}
    finished, begun = store.finished(), dict(store.provenance())
    provenance = {month: each for month, each in begun.items() if month in finished}
    old = [time for time in inputs.months if month_name(time) in provenance]
    return MonthSurvey(
        given={month_name(time) for time in inputs.months},
        axis=set(store.periods()),
        finished=finished,
        published={month for month, each in provenance.items() if each["has_data"]},
        before={month: each["checksums"] for month, each in provenance.items()},
        now=checksums.now(context.client, old),
        damaged=damaged | dict.fromkeys(finished - begun.keys(), NO_PROVENANCE),
        blank={month for month in store.periods() if not begun.get(month, {}).get("has_data")},
        waiting=survey.lost,
        excluded={
            piece.sensor: {period[:7] for period in piece.inventory.excluded}
            for piece in survey.sensors.pieces
            if piece.inventory
        },
    )
