"""Survey a run's files, and check the first of each kind and month."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from o3cdr.cluster.tasks import begin_files, map_files
from o3cdr.context import Context
from o3cdr.errors import InputError
from o3cdr.files.sources import Source
from o3cdr.level2.checks.outcomes import CheckOutcome
from o3cdr.level2.checks.single import check_orbit, contradiction
from o3cdr.level2.contents import Contents
from o3cdr.level2.formats import open_orbit
from o3cdr.level2.granules import Granule, survey_orbit
from o3cdr.level2.mapping import VariableMapping
from o3cdr.level2.options import OrbitOptions
from o3cdr.options import Quantity
from o3cdr.physics.times import month_name

Surveyed: TypeAlias = tuple[Granule, Contents]
_Checked: TypeAlias = dict[str, CheckOutcome] | InputError


def survey_and_check(
    context: Context[OrbitOptions],
    sources: Sequence[Source],
    variable: Quantity | None,
    sensors: Mapping[str, str],
) -> tuple[dict[str, Surveyed | InputError], Iterator[InputError]]:
    """What the survey finds of each file, and the faults of those that contradict themselves.

    The checks are finished only when those faults are asked for, so a strict run can stop first.
    `sensors` are those of the files for which the user has named one.
    """
    mapping, first = context.options.mapping, sorted(sources, key=lambda source: source.name)[:1]
    # It is the first of its kind whatever that is, so its check need not wait for the survey.
    checked = begin_files(context.client, partial(_check, mapping), first, "check")
    look = partial(survey_orbit, variable, mapping)
    found = map_files(context.client, look, sources, "survey", is_quick=True)
    for name in sensors.keys() & found.keys():
        if not isinstance(own := found[name], InputError):
            granule, contents = own
            origin = replace(granule.origin, sensor=sensors[name])
            found[name] = replace(granule, origin=origin), contents
    sound = dict(each for each in found.values() if not isinstance(each, InputError))
    return found, _refuted(context, checked, sound)


def _refuted(
    context: Context[OrbitOptions],
    begun: Iterable[tuple[str, _Checked]],
    files: Mapping[Granule, Contents],
) -> Iterator[InputError]:
    """One that passes vouches for its kind and version in its month. If one fails, all of its kind
    are checked.
    """
    kinds: dict[object, dict[str, list[Source]]] = defaultdict(lambda: defaultdict(list))
    for granule, contents in sorted(files.items(), key=lambda pair: pair[0].name):
        origin = granule.origin
        kind = granule.format, origin.sensor, origin.version, origin.near_real_time
        month = month_name((granule.start + granule.end) / 2)
        kinds[kind, contents.variable, contents.has_kernels][month].append(granule.source)
    options, outcomes = context.options, dict(begun)
    waiting = [
        ([own[0] for own in months.values()], [each for own in months.values() for each in own[1:]])
        for months in kinds.values()
    ]
    while waiting:
        now = [source for batch, _ in waiting for source in batch if source.name not in outcomes]
        outcomes |= map_files(context.client, partial(_check, options.mapping), now, "check")
        later = []
        for batch, rest in waiting:
            own = {source.name: outcomes[source.name] for source in batch}
            found = list(_faults(own, options.ignore_checks, context.note))
            yield from found
            if rest and (found or not any(map(_vouches, own.values()))):
                size = (
                    len(rest)
                    if any(isinstance(own[f.path], dict) for f in found)
                    else 2 * len(batch)
                )
                later.append((rest[:size], rest[size:]))
        waiting = later


def _check(mapping: VariableMapping | None, source: Source) -> dict[str, CheckOutcome]:
    with open_orbit(source, mapping) as orbit:
        return check_orbit(orbit)


def _vouches(outcomes: _Checked) -> bool:
    return isinstance(outcomes, dict) and outcomes["range"].result != "not possible"


def _faults(
    files: Mapping[str, _Checked], ignored: Collection[str], note: Callable[[str], None]
) -> Iterable[InputError]:
    for name, outcomes in files.items():
        if isinstance(outcomes, InputError):
            yield outcomes
        elif cause := contradiction(outcomes, ignored):
            yield InputError(cause, name)
        else:
            for check, outcome in outcomes.items():
                if outcome.result == "failed":
                    note(f"{name} is used although it fails the check '{check}': {outcome.detail}")
