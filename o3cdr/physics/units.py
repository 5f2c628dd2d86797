"""Units, through UDUNITS and a table of the field's own spellings."""

import re
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError

if TYPE_CHECKING:
    from cf_units import Unit

AVOGADRO = 6.02214076e23
GAS_CONSTANT = 8.314462618  # J mol-1 K-1
DU_PER_MOL_M2 = 2241.339  # C3S Product Quality Assurance Document, eq. 1
DU_PER_PPMV_HPA = 0.789  # Keppens et al. 2015, eq. B4
DU_PER_MPA = 7.8898  # times the integral of ozone partial pressure over ln p
MOL_M2_PER_HPA = DU_PER_PPMV_HPA * 1e6 / DU_PER_MOL_M2  # of air
ZERO_CELSIUS = 273.15
_MOST_KELVIN, _MOST_HPA = 2000, 2000  # of any air
_OZONE_KG_PER_MOL, _AIR_KG_PER_MOL = 0.0479982, 0.0289644
VMR_PER_MASS_RATIO = _AIR_KG_PER_MOL / _OZONE_KG_PER_MOL
DU_PER_METRE = 1e5  # of pure ozone at standard temperature and pressure

# Words in any letter case that UDUNITS lacks, or takes for something else: to it, mb is a millibarn
# and PA a petaampere. Its Dobson unit and its molecule differ slightly from ours.
_MOLECULE, _DOBSON = f"({1 / AVOGADRO} mol)", f"({1 / DU_PER_MOL_M2} mol m-2)"
_SPELLINGS = {
    "ppv vmr nounits none unitless dimensionless fraction": "(1)",
    "molec molecule molecules": _MOLECULE,
    "pmolec": f"(1e15 {_MOLECULE})",
    "emolec": f"(1e18 {_MOLECULE})",
    "du dobson dobsons": _DOBSON,
    "pa": "Pa",
    "hpa mb": "hPa",
    "mpa": "mPa",  # milli: no megapascals occur in the air
    "kpa": "kPa",
    "deg": "degree",
    "k": "K",
    "km": "km",
    "gpm": "m",
}
_WORDS = {word: unit for words, unit in _SPELLINGS.items() for word in words.split()}
_ANGLE = re.compile(r"\b(deg(rees?)?|rad(ians?)?)\b", re.IGNORECASE)
_MASS = r"(?<![a-z])(kilo|milli|micro|nano|pico|[kmunpµμ])?g(ram(me)?s?)?(?![a-z])"
_MASS_RATIO = re.compile(rf"({_MASS}.*){{2}}|\bpp[mb]m\b", re.IGNORECASE)
_LONGEST = 100


@lru_cache(maxsize=256)
def conversion(unit: str, target: str) -> float:
    """The factor that turns values in `unit` into values in `target`.

    Where moles are wanted, a bare `cm-3` counts molecules, and a mass is one of ozone.
    """
    if unit == target:
        return 1.0
    import cf_units

    texts = _for_udunits(unit), _for_udunits(target)
    with cf_units.suppress_errors():
        found, wanted = map(_parsed, texts)
        if found is None or wanted is None:
            raise InputError(f"unknown unit '{unit if found is None else target}'")
        base, moles = _in_base_units(wanted)
        ways = {"1": 1.0}
        if moles:
            ways = {"1": 1.0, f"mol{moles}": AVOGADRO**moles, "mol kg-1": _OZONE_KG_PER_MOL}
        elif is_mass_ratio(unit):
            ways = {"1": 1 / VMR_PER_MASS_RATIO}
        if bool(_ANGLE.search(texts[0])) == bool(_ANGLE.search(texts[1])):  # both are numbers to it
            for missing, divisor in ways.items():
                if ((whole := found * missing) / base).is_dimensionless():
                    return float(whole.convert(1.0, base) / divisor / wanted.convert(1.0, base))
    raise InputError(f"unit '{unit}' cannot be converted to {target}")


def is_mass_ratio(unit: str) -> bool:
    return bool(_MASS_RATIO.search(unit))


def air_density(hpa: Floats, kelvin: Floats) -> Floats:
    """In mol m-3, by the ideal gas law. NaN for what no air has, such as undeclared fill values."""
    is_air = (kelvin > 0) & (kelvin <= _MOST_KELVIN) & (hpa > 0) & (hpa <= _MOST_HPA)
    return 100 * hpa / (GAS_CONSTANT * np.where(is_air, kelvin, np.nan))


def is_percent(unit: str) -> bool:
    return unit.strip().lower() in ("%", "percent")


def relative_scale(unit: str) -> float | None:
    """For an uncertainty that is a share of its value: what turns it into a fraction."""
    return 0.01 if is_percent(unit) else 1.0 if unit == "relative" else None


def _for_udunits(unit: str) -> str:
    text = re.sub(r"(?i)dobson[ _]?units?|d\.u\.?|m[ -]?atm[ -]?cm", "du", unit.strip())
    text = re.sub(r"(?i)(deg(?:rees?)?)[ _]?(?:north|east|n|e)$", r"\1", text)
    text = re.sub(r"(?i)\b(pp[mb])m\b", r"\1", re.sub(r"(?i)\batm[ -]?cm\b", "1000 du", text))
    text = re.sub(r"(?i)^v/v$", "1", re.sub(r"(?i)(?<=[a-z])\.(?=\s|/|$)| dry( air)?$", "", text))
    text = re.sub(r"^ms(?=\W*-1$)", "m s", text)  # a wind's unit, not a millisecond
    text = re.sub(r"\s*(/|\*+)\s*", r"\1", text)

    def spelt(word: re.Match[str]) -> str:
        lower = word[0].lower()
        return _WORDS.get(lower, lower if len(lower) > 2 or word[0].isupper() else word[0])

    return "1" if text in ("", "-") else re.sub(r"[A-Za-z]+", spelt, text)


def _parsed(text: str) -> "Unit | None":
    """None for what is no plain multiple of base units, as dates and degrees Celsius are not."""
    from cf_units import Unit

    try:
        unit = Unit(text) if len(text) < _LONGEST and text.isprintable() else Unit("unknown")
    except ValueError:
        return None
    odd = unit.is_unknown() or unit.is_no_unit() or re.search(r"@|lg|ln|lb|^-|inf", unit.definition)
    return None if odd else unit


def _in_base_units(unit: "Unit") -> tuple["Unit", int]:
    """The unit without its factor, and its power of the mole."""
    from cf_units import Unit

    base = re.sub(r"^[-+.e0-9]+( |$)", "", unit.definition) or "1"
    moles = re.search(r"mol(\d?)", base)
    return Unit(base), int(moles[1] or 1) if moles else 0
