"""One merge: survey the records, align them, plan which months to write, execute, report."""

from dataclasses import replace

from o3cdr.context import Context, writing_store
from o3cdr.errors import InputError
from o3cdr.merge.anomaly import graph, notes
from o3cdr.merge.anomaly.aligning import align, open_merged
from o3cdr.merge.anomaly.inputs.regridded import MergeInputs
from o3cdr.merge.anomaly.options import MergeOptions, MergeResult
from o3cdr.merge.anomaly.plan import Months, make_plan
from o3cdr.merge.anomaly.product import KIND, MergedProduct
from o3cdr.merge.anomaly.survey import MergeSurvey, make_survey
from o3cdr.physics.times import month_name
from o3cdr.records.collection import RecordInputs
from o3cdr.store import root
from o3cdr.store.arrays import read_cells
from o3cdr.store.folder import Folder
from o3cdr.store.lock import Permit
from o3cdr.store.periods import PeriodStore


def run(records: RecordInputs, folder: Folder, options: MergeOptions) -> MergeResult:
    with writing_store(folder, options) as context:
        survey = make_survey(context, records)
        while True:
            try:
                return _merge(replace(context, notes=[]), survey)
            except InputError as fault:  # found only when its ozone was read: start again
                survey = survey.without(fault)
                context.reject(fault)


def check_settings(folder: Folder, options: MergeOptions) -> None:
    """Refuse options with which the store there could not be extended."""
    if stored := PeriodStore.attributes(Permit(folder), KIND):
        MergedProduct.of_store(stored, *read_cells(folder)).check_same(options, folder.url)


def _merge(context: Context[MergeOptions], survey: MergeSurvey) -> MergeResult:
    product, inputs = align(context, survey)
    store = open_merged(context.permit, product)
    plan = make_plan(_survey_months(context, product, store, inputs), context.options)
    if plan.due:
        store.arrange(plan.axis, product.attributes())
        store.publish(product.attributes())
        lost = graph.write(context.client(), product, store, inputs, plan)
        context.note(*notes.on_losses(product, lost))
    context.note(*plan.notes)
    root.remember_faults(context.permit.folder, survey.faults, survey.names)
    return MergeResult(
        store=context.url,
        written=plan.due,
        unchanged=plan.unchanged,
        unreadable=plan.faults + survey.faults,
        notes=context.notes,
        sensors=list(product.sensors),
    )


def _survey_months(
    context: Context[MergeOptions], product: MergedProduct, store: PeriodStore, inputs: MergeInputs
) -> Months:
    """Reads the inputs of the months that the store has, to see whether they have changed."""
    finished = store.finished()
    provenance = {month: each for month, each in store.provenance() if month in finished}
    old = [time for time in inputs.months if month_name(time) in provenance]
    return Months(
        given={month_name(time) for time in inputs.months},
        axis=set(store.periods()),
        finished=finished,
        published={month for month, each in provenance.items() if each["has_data"]},
        before={month: each["checksums"] for month, each in provenance.items()},
        now=graph.checksums(context.client(), product, inputs, old) if old else {},
    )
