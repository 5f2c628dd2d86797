"""Sensors, versions and dates, as file attributes and product names spell them."""

import re
from dataclasses import replace

from o3cdr.level2.orbit import UNKNOWN, Orbit, Origin

_S5P_NAME = re.compile(
    r"S5P_(?P<mode>\w{4})_L2__\w{6}_\d{8}T\d{6}_\d{8}T\d{6}_(?P<orbit>\d{5,})_\d\d_"
    r"(?P<version>\d{6})_(?P<created>\d{8}T\d{6})"
)
_MLS_NAME = re.compile(r"MLS-Aura_L2GP-O3_v(?P<version>[\d-]+(?:-c\d+)?)_\d{4}d\d{3}")
_OMI_NAME = re.compile(r"OMI-Aura_L2-\w+?_\w+-o(?P<orbit>\d+)_v(?P<version>\d+)-(?P<created>\w+)")
_CCI_NAME = re.compile(r"ESACCI-OZONE-L2P?-[A-Z]+-(?P<sensor>[A-Z0-9]+)(?:_(?P<platform>\w+))?-")


def numbers(version: str | None) -> tuple[int, ...]:
    """`V02-23` as (2, 23)."""
    return tuple(int(part) for part in re.findall(r"\d+", version or ""))


def digits(date: str | None) -> str:
    """A date in any ISO spelling, in a form that sorts."""
    return re.sub(r"\D", "", date or "")[:14]


def s5p_identity(orbit: str) -> str:
    return f"TROPOMI orbit {orbit.lstrip('0')}"


def origin_from_name(name: str) -> Origin | None:
    """What a provider's product name tells, or None if it is no such name."""
    if s5p := _S5P_NAME.search(name):
        version = tuple(int(s5p["version"][at : at + 2]) for at in (0, 2, 4))
        identity, created = s5p_identity(s5p["orbit"]), digits(s5p["created"])
        return Origin("TROPOMI", (identity,), version, created, s5p["mode"] == "NRTI")
    if mls := _MLS_NAME.search(name):
        return Origin("MLS", ("MLS",), numbers(mls["version"]))
    if omi := _OMI_NAME.search(name):
        identity = f"OMI orbit {omi['orbit'].lstrip('0')}"
        return Origin("OMI", (identity,), numbers(omi["version"]), digits(omi["created"]))
    if cci := _CCI_NAME.search(name):
        file_version = re.search(r"fv(\d+)", name)
        return _cci(cci["sensor"], cci["platform"], file_version[1] if file_version else None)
    return None


def platform_origin(orbit: Orbit, instrument: str, platform: str | None, *versions: str) -> Origin:
    """For an instrument on several platforms. `versions` are the attributes that give those."""
    text, sensor = orbit.file.text, f"{instrument}-{platform}" if platform else instrument
    return Origin(
        sensor,
        (sensor if platform else orbit.digest("time", "latitude", "longitude"),),
        tuple(part for name in versions for part in numbers(text("", name))),
        digits(text("", "date_created") or text("", "ProductionDateTime")),
        simulated=orbit.says_simulated(),
    )


def cci_origin(orbit: Orbit) -> Origin:
    """What the file states, and a fingerprint of its track."""
    origin, track = stated_cci_origin(orbit), orbit.digest("time", "latitude", "longitude")
    return replace(origin, identities=(*origin.identities, track))


def stated_cci_origin(orbit: Orbit) -> Origin:
    """From the attributes of the CCI data standards, or else from the file's name."""
    text = orbit.file.text
    named = origin_from_name(text("", "id") or "") or origin_from_name(orbit.name)
    origin = named or Origin(UNKNOWN, ())
    if sensor := text("", "sensor"):
        stated = _cci(sensor, text("", "platform"), None)
        origin = stated if stated.identities or not origin.identities else origin
    return Origin(
        origin.sensor,
        origin.identities,
        (named.version if named else ()) or _cci_version(text("", "product_version")),
        digits(text("", "date_created")),
        simulated=orbit.says_simulated(),
    )


def _cci(instrument: str, platform: str | None, version: str | None) -> Origin:
    """Times alone identify an orbit only if the platform is known: three carry a GOME-2."""
    instrument, platform = (
        re.sub(r"[\W_]", "", part or "").upper() for part in (instrument, platform)
    )
    if instrument == "GOME2" and re.fullmatch("METOP[ABC]", platform):
        instrument += platform[-1]
    sensor = instrument.replace("GOME2", "GOME-2")
    return Origin(sensor, (f"{sensor} on {platform}",) if platform else (), _cci_version(version))


def _cci_version(version: str | None) -> tuple[int, ...]:
    """`fv0214` and `2.14` are the same version."""
    parts = numbers(version)
    return divmod(parts[0], 100) if re.fullmatch(r"\D*\d{4}", version or "") else parts
