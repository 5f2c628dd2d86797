"""Work out what a gridded file or store holds, without reading its ozone."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from o3cdr.errors import InputError, StoreError, UnknownFormatError
from o3cdr.files.containers import Container
from o3cdr.files.opening import blamed_on
from o3cdr.physics import times, units
from o3cdr.physics.grids import AXIS_UNITS
from o3cdr.records import names
from o3cdr.records.anomalies import ANOMALY, find_anomaly, is_anomaly, to_fraction
from o3cdr.records.axes import Coordinates
from o3cdr.records.dates import mean_of_listed_days, read_times
from o3cdr.records.levels import VerticalCoordinate, axis_name
from o3cdr.records.pieces import SURFACE, FileVariable, Layout, Piece, Place, opened
from o3cdr.records.sensors import sensor_of
from o3cdr.store.folder import Folder
from o3cdr.store.root import UNFINISHED, check_version
from o3cdr.store.schema import FORMAT_KEY, QUANTITIES, STATIONS, TOPS

if TYPE_CHECKING:
    from o3cdr.store.checked import Inventory

_NO_MEAN = re.compile(r": *(standard_deviation|variance|m(in|ax)imum|range)")
NOT_A_RECORD = "holds no ozone variable by a name or standard name that is known"


def survey_piece(
    place: Place, name: str, variable: str | None = None, anomalies: bool = False
) -> Piece:
    """Describe the file as a source of `variable` if it has that, and else of its own default.

    With `anomalies`, a file that has nothing else gives those as its ozone, in fractions.
    """
    with blamed_on(name):
        inventory = _inventory(place) if isinstance(place, str) else None
    with opened(place, name) as file:
        _check_store(file, name, inventory)
        notes: list[str] = []
        chosen, found = _choose(file, variable, anomalies, notes)
        is_column = found in ("column", "tropospheric-column")
        coordinates = Coordinates(file, chosen.ozone, has_levels=not is_column)
        seconds, period = read_times(file, coordinates.paths.get("time"), name, notes)
        if len(seconds) != coordinates.sizes.get("time", 1):
            raise InputError("has time steps, but no time coordinate for them")
        levels = None
        if "level" in coordinates.sizes or not (is_column or found == ANOMALY):
            levels = coordinates.levels(layered=found == "partial-column")
        (latitude, rows), (longitude, columns) = coordinates.latitude(), coordinates.longitude()
        ours = file.text("", FORMAT_KEY) is not None
        prefix = "" if ours else "o3cdr_"  # of the settings, in a delivered file
        return Piece(
            name,
            place,
            "o3cdr-store" if ours else file.text("", "read_as") or chosen.format,
            sensor_of(file, chosen.format, name),
            tuple(seconds.tolist()),
            period,
            Layout(found, levels.axis if levels else None, latitude, longitude),
            dict(_fields(file, chosen, coordinates, found, levels)),
            levels,
            rows,
            columns,
            file.text("", "simulated") in ("1", "True")
            or "simulated" in (file.text("", "comment") or "").lower()[:9],
            file.text("", f"{prefix}weights") == "inverse-variance",
            (file.text("", "method") or file.text("", "o3cdr_method")) in ("subpixel", "area")
            or file.text("", f"{prefix}nadir") == "1"
            or chosen.ozone.startswith("O3_"),
            _top(file, chosen),
            mean_of_listed_days(file) if len(seconds) == 1 else math.nan,
            tuple(
                (lat, lon) for _, lat, lon in json.loads(file.text("", prefix + STATIONS) or "[]")
            ),
            inventory,
            int(file.text("", "window_days") or 1),
            (*notes, *coordinates.notes),
        )


def _choose(
    file: Container, variable: str | None, anomalies: bool, notes: list[str]
) -> tuple[names.Names, str]:
    """The variable to read, and its quantity."""
    absolute = (each for each in _candidates(file) if not is_anomaly(file, each.ozone))
    if offered := [(each, _variable(file, each)) for each in absolute]:
        chosen, found = next((pair for pair in offered if pair[1] == variable), offered[0])
        rivals = [each.ozone for each, own in offered if own == found and each != chosen]
        if rivals and chosen.format == "cf":
            notes.append(f"its ozone is taken to be {chosen.ozone}, and not {', '.join(rivals)}")
        return chosen, found
    if (path := find_anomaly(file)) is None:
        raise UnknownFormatError(
            f"{NOT_A_RECORD}. Run `o3cdr inspect --formats` for what can be read."
        )
    if not anomalies:
        raise UnknownFormatError(f"holds only anomalies ({path}), which `o3cdr trend` alone takes")
    return names.Names("cf" if path == ANOMALY else "cci-c3s", path, {}), ANOMALY


def _top(file: Container, chosen: names.Names) -> tuple[float, str] | None:
    for unit, name in TOPS.items():
        of_file = file.text("", name) or file.text("", f"o3cdr_{name}")
        if stated := file.text(chosen.ozone, name) or of_file:
            return float(stated), unit
    return (6.0, "km") if "6km" in chosen.ozone else None


def _inventory(url: str) -> "Inventory | None":
    """None unless it is one of our stores, and has been laid out."""
    from o3cdr.store.checked import CheckedStore, check_metadata

    check_metadata(Folder(url))
    store = CheckedStore(url)
    return (
        store.inventory()
        if store.text("", FORMAT_KEY) and store.has_provenance and store.shape("time")
        else None
    )


def _check_store(file: Container, name: str, inventory: "Inventory | None") -> None:
    if (version := file.text("", FORMAT_KEY)) is None:
        return
    check_version(name, {FORMAT_KEY: int(version)})
    is_unchecked = not inventory and file.shape("complete")
    if file.text("", UNFINISHED) or (is_unchecked and not file.read("complete").all()):
        raise InputError("has unfinished periods. Repeat the command that was writing it.")
    if inventory and file.shape("time") != (len(inventory.sound) + len(inventory.lost),):
        raise StoreError(f"{name} changed while it was being read. Repeat the command.")


def _candidates(file: Container) -> Iterator[names.Names]:
    known = [each for each in names.KNOWN if file.shape(each.ozone)]
    if known and known[0].format == "gozcards" and file.text("", "DataProduct") != "Ozone":
        raise InputError(f"holds GOZCARDS {file.text('', 'DataProduct') or 'data'}, not ozone")
    yield from known
    if known:
        return
    named = [path for path in file.variables() if _standard_name(file, path) in names.STANDARD]
    ours = {quantity.standard_name for quantity in QUANTITIES.values()}
    named.sort(key=lambda path: _standard_name(file, path) not in ours)
    short = [
        path for path in names.SHORT if path in named or (not named and _is_gridded(file, path))
    ]
    for path in dict.fromkeys((*short, *named)):
        if not _NO_MEAN.search(file.text(path, "cell_methods") or ""):
            yield names.with_suffixes("cf", path)


def _standard_name(file: Container, path: str) -> str:
    return (file.text(path, "standard_name") or "").replace(" ", "_")


def _is_gridded(file: Container, path: str) -> bool:
    """A short name alone might as well be of pixels."""
    return len(file.shape(path) or ()) > 1 and any(
        "lat" in d.lower() for d in file.dimensions(path)
    )


def _unit(file: Container, path: str) -> str:
    unit = file.text(path, "units")
    if unit is None:
        raise InputError(f"{path} has no units attribute")
    if _standard_name(file, path).startswith("mass_fraction") and not units.is_mass_ratio(unit):
        return f"{unit or 1} kg kg-1"
    if _stated_quantity(file, path) and axis_name(file, path) == "altitude":  # as a pure gas
        return f"{units.conversion(unit, 'm') * units.DU_PER_METRE} DU"
    return names.MISLABELLED.get(unit, unit)


def _stated_quantity(file: Container, path: str) -> str | None:
    """Which column it is, if a name says. CMIP6 gives `tropoz` the total's standard name."""
    return names.SHORT.get(path) or names.STANDARD.get(_standard_name(file, path))


def _variable(file: Container, chosen: names.Names) -> str:
    """The quantity, from the unit and from whether there are levels."""
    unit = _unit(file, chosen.ozone)
    for variable in ("column", "vmr", "number-density"):
        try:
            units.conversion(unit, QUANTITIES[variable].units)
        except InputError:
            continue
        if units.is_percent(unit):
            break
        if variable != "column":
            return variable
        stated = _stated_quantity(file, chosen.ozone)
        if "level" in Coordinates(file, chosen.ozone, has_levels=not stated).sizes:
            return "partial-column"
        named = chosen.tropospheric or "tropos" in f"{stated} {_standard_name(file, chosen.ozone)}"
        return "tropospheric-column" if named or _top(file, chosen) else variable
    raise InputError(f"{chosen.ozone}: '{unit}' is not a known unit of ozone")


def _fields(
    file: Container,
    chosen: names.Names,
    coordinates: Coordinates,
    variable: str,
    levels: VerticalCoordinate | None,
) -> Iterator[tuple[str, FileVariable]]:
    def roles(path: str) -> tuple[str | None, ...]:
        return tuple(coordinates.roles.get(dimension) for dimension in file.dimensions(path))

    def first(paths: tuple[str, ...]) -> str | None:
        """A companion is on the ozone's own grid."""
        whole = set(coordinates.roles.values())
        return next((p for p in paths if file.shape(p) and whole <= set(roles(p))), None)

    def factor(path: str, target: str) -> float:
        try:
            return units.conversion(_unit(file, path), target)
        except InputError as error:
            raise InputError(
                error.cause if path in error.cause else f"{path}: {error.cause}"
            ) from None

    if variable == ANOMALY:
        yield (
            "ozone",
            FileVariable(chosen.ozone, roles(chosen.ozone), to_fraction(file, chosen.ozone)),
        )
        return
    unit = QUANTITIES[variable].units
    yield "ozone", FileVariable(chosen.ozone, roles(chosen.ozone), factor(chosen.ozone, unit))
    for name, paths in chosen.companions.items():
        if (path := first(paths)) is None:
            continue
        if name in names.COUNTS:
            yield name, FileVariable(path, roles(path))
        elif name == "effective_time":
            step, epoch = times.time_scale(_unit(file, path))
            yield name, FileVariable(path, roles(path), step, epoch or 0.0)
        elif units.is_percent(_unit(file, path)):
            yield name, FileVariable(path, roles(path), 0.01, relative=True)
        else:
            yield name, FileVariable(path, roles(path), factor(path, unit))
    for name, (target, paths) in names.AIR.items():
        if (path := first(paths)) and file.text(path, "units") and "level" in roles(path):
            with suppress(InputError):  # needed only to convert, which then says what it lacks
                yield name, FileVariable(path, roles(path), factor(path, target))
    if path := first(("tropopause_pressure",)):
        yield "tropopause_pressure", FileVariable(path, roles(path), factor(path, "hPa"))
    if levels and levels.hybrid:
        if file.shape(path := levels.hybrid.surface) is None:
            raise InputError(f"has levels that follow the terrain, but lacks the surface: {path}")
        yield SURFACE, FileVariable(path, roles(path), factor(path, AXIS_UNITS[levels.axis.name]))
