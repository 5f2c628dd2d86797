"""Level-2 products to validate: which of the given files make one, and how it is co-located."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from o3cdr.colocation.neighbours import usual_radius_km
from o3cdr.colocation.overpasses import ColocationRules
from o3cdr.colocation.profiles import Comparison
from o3cdr.context import Context
from o3cdr.errors import CompanionError, InputError, UnknownFormatError, UsageError, some
from o3cdr.files.named import NamedInput
from o3cdr.ground.measurements import GroundQuantity
from o3cdr.level2.checks.running import Surveyed, survey_and_check
from o3cdr.level2.contents import Contents, usual_axis
from o3cdr.level2.granules import Granule
from o3cdr.level2.repeats import find_repeats
from o3cdr.options import Quantity
from o3cdr.physics.grids import Axis
from o3cdr.validate.options import ValidateOptions

_Files = list[Surveyed]


@dataclass(frozen=True)
class ValidatedOrbits:
    name: str
    granules: list[Granule]  # in order of time
    rules: ColocationRules

    @property
    def axis(self) -> Axis | None:
        return self.rules.comparison.axis if self.rules.comparison else None

    @property
    def target(self) -> GroundQuantity | None:
        return GroundQuantity(self.rules.selection.variable, None) if self.axis else None


def find_orbits(
    context: Context[ValidateOptions], inputs: Sequence[NamedInput]
) -> tuple[list[ValidatedOrbits], list[NamedInput], dict[str, InputError]]:
    """The products of orbits; the other inputs; and what the Level-2 readers said of those."""
    named = {name: source for each in inputs for name, source in each.listing.files.items()}
    seen, refuted = survey_and_check(context, list(named.values()), context.options.variable, {})
    seen |= {fault.path: fault for fault in refuted}
    groups: dict[str, _Files] = {}
    others: list[NamedInput] = []
    faults: dict[str, InputError] = {}
    for one in inputs:
        own, listing = [seen[path] for path in one.listing.files], one.listing
        files: _Files = [each for each in own if isinstance(each, tuple)]
        bad = [each for each in own if isinstance(each, InputError)]
        if not files:
            others.append(one)
            faults |= {f.path: f for f in bad if not isinstance(f, UnknownFormatError)}
            continue
        context.reject(*(f for f in (*listing.faults, *bad) if not listing.is_companion(f)))
        unread = (fault for fault in bad if not isinstance(fault, CompanionError))
        companions = [fault.path for fault in unread if listing.is_companion(fault)]
        context.note(*listing.passed_over([*listing.stores, *companions], "Level-2 data"))
        folder = "" if listing.named.issuperset(listing.files) else str(one.given)
        _join(groups, files, one.name, folder)
    return [_product(context, name, groups[name]) for name in sorted(groups)], others, faults


def _join(groups: dict[str, _Files], files: _Files, name: str | None, folder: str) -> None:
    """A sensor's files of one format are one product, unless two folders hold the same orbits."""
    kinds: dict[tuple[str, ...], _Files] = defaultdict(list)
    for granule, contents in files:
        kinds[() if name else _kind(granule, contents)].append((granule, contents))
    for kind, own in sorted(kinds.items()):
        names = [name] if name else [kind[0], f"{kind[0]} ({kind[1]})", "{} ({}, {})".format(*kind)]
        chosen = next(
            (n for n in names if n not in groups or _kind(*groups[n][0]) == kind), names[-1]
        )
        if folder and not name and _same_orbits(groups.get(chosen, []), own):
            plain = [part for part in folder.split("/") if part and not set(part) & set("*?[")]
            label = f"{chosen} in {(plain or [folder])[-1]}"
            chosen = label if label not in groups else f"{chosen} in {folder}"
        known = (
            {granule.name for granule, _ in groups.setdefault(chosen, [])} if len(own) > 1 else ()
        )
        groups.setdefault(chosen, []).extend(each for each in own if each[0].name not in known)


def _kind(granule: Granule, contents: Contents) -> tuple[str, ...]:
    return granule.origin.sensor, granule.format, contents.variable


def _same_orbits(one: _Files, other: _Files) -> bool:
    names = {granule.name for granule, _ in one}
    starts = {granule.start // 60 for granule, _ in one}
    shared = sum(g.start // 60 in starts and g.name not in names for g, _ in other)
    return bool(one) and 2 * shared >= min(len(one), len(other))


def _product(context: Context[ValidateOptions], name: str, files: _Files) -> ValidatedOrbits:
    options, note = context.options, context.note
    variables: Counter[Quantity] = Counter(contents.variable for _, contents in files)
    if len(variables) > 1:
        raise UsageError(f"{name} mixes {' and '.join(variables)}. Choose one with --variable.")
    [variable], axis = variables, usual_axis(contents for _, contents in files)
    kernels = any(contents.has_kernels for _, contents in files)
    smoothing = options.smoothing or ("coarse" if kernels else "none")
    if axis and not kernels and smoothing != "none":
        raise UsageError(
            f"{name} has no averaging kernels with a prior, so it cannot be compared with "
            f"{smoothing} smoothing. Use --smoothing none."
        )
    if axis and not kernels and not options.smoothing:
        note(f"{name} has no averaging kernels with a prior: it is compared unsmoothed")
    if not axis and smoothing != "none":
        note(f"{name} has total columns, to which smoothing does not apply")
    usable = {}
    for granule, contents in files:
        if axis and smoothing != "none" and not contents.has_kernels:
            cause = f"lacks the kernels that the other files of {name} have"
        elif axis and axis.name not in (each.name for each in contents.axes):
            cause = f"has no {axis.name} axis, unlike the other files of {name}"
        else:
            usable[granule.name] = granule
            continue
        context.reject(InputError(cause, granule.name))
    repeats = find_repeats(usable.values())
    if repeats.replaced:
        note(
            f"{name}: left out, as newer or fuller files hold their orbits: "
            f"{some(sorted(repeats.replaced))}. To compare retrievals, name them: NAME=PATH."
        )
    kept = [granule for path, granule in usable.items() if path not in repeats.replaced]
    for one, other in repeats.doubtful[:3]:
        note(
            f"{one.name} and {other.name} may be one orbit, and both count as {name}. To "
            "compare retrievals, name them: NAME=PATH."
        )
    limb = all(contents.is_limb and not contents.near_the_ground for _, contents in files)
    rules = ColocationRules(
        options.selection(variable, None),
        options.radius_km or usual_radius_km(files[0][0].origin.sensor),
        options.pixels == "mean",
        Comparison(variable, axis, smoothing, limb) if axis else None,
    )
    return ValidatedOrbits(name, sorted(kept, key=lambda g: (g.start, g.end, g.name)), rules)
