"""Write simulated ozonesondes as WOUDC files."""

from pathlib import Path

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.ground.observations import Site
from o3cdr.physics.times import iso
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
        "* Simulated data, made by o3cdr. These are not measurements.",
        "#CONTENT\nClass,Category,Level,Form\nWOUDC,OzoneSonde,1.0,1",
        f'#PLATFORM\nType,ID,Name,Country\nSTN,{site.number or ""},"{site.name}",',
        "#INSTRUMENT\nName,Model,Number\nECC,na,na",
        f"#LOCATION\nLatitude,Longitude,Height\n{site.latitude},{site.longitude},0",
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
