"""Write simulated ozonesondes and ground totals as WOUDC files."""

from pathlib import Path

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.ground.observations import Site
from o3cdr.physics.times import DAY, HOUR, iso
from o3cdr.service.simulation.atmosphere import KELVIN

_METRES_A_LOG = 29.271 * KELVIN


def write_sonde(
    folder: Path,
    site: Site,
    time: float,
    pressure: Floats,
    vmr: Floats,
    total_du: float | None = None,
) -> Path:
    """`pressure` is in hPa, from the ground up. `total_du` is a Dobson's direct-sun total."""
    date, clock = iso(time).rstrip("Z").split("T")
    height = _METRES_A_LOG * np.log(pressure[0] / pressure)
    levels = zip(pressure.tolist(), (vmr * pressure * 1e5).tolist(), height.tolist(), strict=True)
    lines = [
        *_header(site, "OzoneSonde", "ECC"),
        f"#TIMESTAMP\nUTCOffset,Date,Time\n+00:00:00,{date},{clock}",
        f"#FLIGHT_SUMMARY\nIntegratedO3,TotalO3,ObsType,Instrument\n,{total_du or ''},DS,Dobson",
        "#PROFILE\nPressure,O3PartialPressure,Temperature,GPHeight",
        *(f"{p:.6g},{mpa:.5g},{KELVIN - 273.15:.2f},{z:.0f}" for p, mpa, z in levels),
    ]
    folder.mkdir(parents=True, exist_ok=True)
    path = (
        folder
        / f"{date}T{clock.replace(':', '')}.{site.latitude:g}_{site.longitude:g}.simulated.csv"
    )
    path.write_text("\n".join(lines) + "\n")
    return path


def write_totals(folder: Path, site: Site, times: Floats, du: Floats) -> Path:
    """A Dobson's direct-sun totals, one a day."""
    rows = (
        f"{iso(time)[:10]},0,DS,{value:.1f},{time % DAY / HOUR:.2f}"
        for time, value in zip(times.tolist(), du.tolist(), strict=True)
    )
    lines = [
        *_header(site, "TotalOzone", "Dobson"),
        f"#TIMESTAMP\nUTCOffset,Date\n+00:00:00,{iso(times[0])[:10]}",
        "#DAILY\nDate,WLCode,ObsCode,ColumnO3,UTC_Mean",
        *rows,
    ]
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{iso(times[0])[:10]}.{site.latitude:g}_{site.longitude:g}.totals.csv"
    path.write_text("\n".join(lines) + "\n")
    return path


def _header(site: Site, category: str, instrument: str) -> list[str]:
    return [
        "* Simulated data, made by o3cdr. These are not measurements.",
        f"#CONTENT\nClass,Category,Level,Form\nWOUDC,{category},1.0,1",
        f'#PLATFORM\nType,ID,Name,Country\nSTN,{site.number or ""},"{site.name}",',
        f"#INSTRUMENT\nName,Model,Number\n{instrument},na,na",
        f"#LOCATION\nLatitude,Longitude,Height\n{site.latitude},{site.longitude},0",
    ]
