"""Unit strings as ozone files spell them.

General libraries do not serve here: these files write `cm-3` for molecules per cubic centimetre,
`vmr` for a ratio, and `Dobson units` in several ways.
"""

import math
import re
from functools import lru_cache

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError

AVOGADRO = 6.02214076e23
GAS_CONSTANT = 8.314462618  # J mol-1 K-1
DU_PER_MOL_M2 = 2241.339  # C3S Product Quality Assurance Document, eq. 1
DU_PER_PPMV_HPA = 0.789  # Keppens et al. 2015, eq. B4
DU_PER_MPA = 7.8898  # times the integral of ozone partial pressure over ln p
MOL_M2_PER_HPA = DU_PER_PPMV_HPA * 1e6 / DU_PER_MOL_M2  # of air
ZERO_CELSIUS = 273.15
_OZONE_KG_PER_MOL = 0.0479982

# A unit is a factor and the powers of mole, metre, pascal, degree of arc and kelvin.
_Unit = tuple[float, tuple[int, ...]]
_NUMBER, _MOLE, _METRE, _PASCAL, _DEGREE, _KELVIN = (
    tuple(int(axis == index) for axis in range(5)) for index in range(-1, 5)
)
_SPELLINGS: dict[str, _Unit] = {
    "ppv vmr nounits none unitless dimensionless fraction": (1, _NUMBER),
    "ppm ppmv": (1e-6, _NUMBER),
    "ppb ppbv": (1e-9, _NUMBER),
    "ppt pptv": (1e-12, _NUMBER),
    "% percent": (1e-2, _NUMBER),
    "mol mole moles": (1, _MOLE),
    "mmol": (1e-3, _MOLE),
    "umol µmol": (1e-6, _MOLE),
    "nmol": (1e-9, _MOLE),
    "molec molecule molecules": (1 / AVOGADRO, _MOLE),
    "du dobson": (1 / DU_PER_MOL_M2, (1, -2, 0, 0, 0)),
    "m meter meters metre metres": (1, _METRE),
    "cm": (1e-2, _METRE),
    "km": (1e3, _METRE),
    "pa": (1, _PASCAL),
    "hpa mb mbar millibar millibars": (100, _PASCAL),
    "mpa": (1e-3, _PASCAL),  # milli: no megapascals occur in the air
    "kpa": (1e3, _PASCAL),
    "deg degree degrees": (1, _DEGREE),
    "rad radian radians": (180 / math.pi, _DEGREE),
    "k kelvin": (1, _KELVIN),
}
_WORDS = {word: unit for words, unit in _SPELLINGS.items() for word in words.split()}
_TERM = re.compile(
    r"\s*(?P<joint>[/.*]?)\s*"
    r"(?:(?P<number>\d+\.?\d*(?:e[-+]?\d+)?)|"
    r"(?:(?P<word>[a-zµ%]+)|\((?P<group>[^()]*)\))(?:\^?(?P<power>[-+]?\d))?)"
)


@lru_cache(maxsize=256)
def conversion(unit: str, target: str) -> float:
    """The factor that turns values in `unit` into values in `target`."""
    found, wanted = _parse(unit), _parse(target)
    if found is None or wanted is None:
        raise InputError(f"unknown unit '{target if found else unit}'")
    factor, powers = found
    if powers[0] == 0 and wanted[1][0] > 0:  # `cm-3` counts molecules
        factor, powers = factor / AVOGADRO ** wanted[1][0], (wanted[1][0], *powers[1:])
    if powers != wanted[1]:
        raise InputError(f"unit '{unit}' cannot be converted to {target}")
    return factor / wanted[0]


def air_density(hpa: Floats, kelvin: Floats) -> Floats:
    """In mol m-3, by the ideal gas law."""
    return 100 * hpa / (GAS_CONSTANT * np.where((kelvin > 0) & (hpa > 0), kelvin, np.nan))


def is_percent(unit: str) -> bool:
    return unit.strip().lower() in ("%", "percent")


def relative_scale(unit: str) -> float | None:
    """For an uncertainty that is a share of its value: what turns it into a fraction."""
    return 0.01 if is_percent(unit) else 1.0 if unit == "relative" else None


def _parse(unit: str) -> _Unit | None:
    text = unit.strip().lower().replace("**", "^")
    text = re.sub(r"dobson[ _]?units?|d\.u\.?", "du", text)
    text = re.sub(r"(deg(?:rees?)?)[ _]?(?:north|east|n|e)$", r"\1", text)
    if re.fullmatch(r"kg[ /]?m\^?-?[23]", text):  # never kg/kg, whose second mass is air
        text = f"{1 / _OZONE_KG_PER_MOL} mol{text[2:]}"
    factor, powers, position = 1.0, _NUMBER, 0
    while text != "-" and position < len(text):
        term = _TERM.match(text, position)
        part = term and _term(term)
        if not term or not part or not 1e-30 < part[0] < 1e30:
            return None
        power = int(term["power"] or 1) * (-1 if term["joint"] == "/" else 1)
        factor *= part[0] ** power
        powers = tuple(old + power * new for old, new in zip(powers, part[1], strict=True))
        position = term.end()
    return factor, powers


def _term(term: re.Match[str]) -> _Unit | None:
    if term["number"]:
        return float(term["number"]), _NUMBER
    return _WORDS.get(term["word"]) if term["word"] else _parse(term["group"])
