"""Read a ground file of any known format, recognised by its content."""

import io

import numpy as np

from o3cdr.errors import InputError
from o3cdr.files.opening import HDF4, blamed_on, is_container, not_recognised, open_container
from o3cdr.files.sources import Source
from o3cdr.files.text import decode
from o3cdr.ground.observations import GroundFile
from o3cdr.ground.readers import ames, geoms, noaa, shadoz, woudc, woudc_search

MAX_BYTES = 64 << 20  # the largest real sonde file has about 1 MiB
TITLES = {
    "woudc": "WOUDC extended CSV: sondes, lidars and total columns",
    "woudc-search": "daily total columns, as WOUDC's data search exports them",
    "noaa-l100": "NOAA sondes, averaged over 100 metres (.l100)",
    "shadoz": "SHADOZ sondes, versions 5 and 6",
    "ndacc-ames": "NDACC sondes in NASA Ames 2160",
    "geoms": "GEOMS sondes, ozone lidars and FTIR, in HDF4, HDF5 or netCDF",
}


def read_ground(source: Source) -> GroundFile:
    with blamed_on(source.name), np.errstate(over="ignore", invalid="ignore"):  # then screened
        with source.open() as file:
            head = file.read(4096)
            size = file.seek(0, io.SEEK_END)
            file.seek(0)
            content = file.read(size) if size <= MAX_BYTES and not is_container(head) else None
        if is_container(head):
            with open_container(source) as container:
                return geoms.read(container)
        if content is None:
            raise InputError(f"is larger than the limit of {MAX_BYTES >> 20} MiB for a ground file")
        if head.startswith(HDF4):
            from o3cdr.files.hdf4 import Hdf4

            return geoms.read(Hdf4(io.BytesIO(content)))
        notes: list[str] = []
        text = decode(content, notes)
        for reader in (woudc, shadoz, ames, noaa, woudc_search):
            if reader.recognises(text):
                found: GroundFile = reader.read(text, source.basename)
                found.notes += notes
                found.simulated = "simulated data" in text[:2000].lower()
                return found
        raise not_recognised(head, "is not a WOUDC, SHADOZ, NASA Ames, NOAA or GEOMS file")
