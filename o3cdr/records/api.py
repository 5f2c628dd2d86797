"""Open any record as a lazy xarray dataset."""

from typing import TYPE_CHECKING, Any

from o3cdr.errors import O3cdrError

if TYPE_CHECKING:
    import xarray as xr

    from o3cdr.records.collection import RecordInputs
    from o3cdr.records.record import Record

_VALUES_A_CHUNK = 1 << 22


def open_record(paths: "RecordInputs", variable: str | None = None) -> "xr.Dataset":
    """One sensor's files, zip or store, in the names, units and axis order of an o3cdr store.

    `variable` chooses among a file's quantities. An unreadable file raises its `InputError`.
    """
    from o3cdr.files.named import list_inputs
    from o3cdr.records.collection import collect

    collection = collect(list_inputs(paths), variable)
    for fault in collection.faults:
        raise fault
    records = collection.records()
    if len(records) != 1:
        found = ", ".join(record.sensor for record in records) or "none"
        raise O3cdrError(f"expected the record of one sensor, and found {found}")
    if variable not in (None, records[0].layout.variable):
        raise O3cdrError(f"{records[0].sensor} holds {records[0].layout.variable}, not {variable}")
    return _as_dataset(records[0])


def _as_dataset(record: "Record") -> "xr.Dataset":
    from functools import partial

    import dask.array as da
    import numpy as np
    import xarray as xr
    from dask.delayed import delayed

    from o3cdr.store import schema

    layout = record.layout
    dimensions = ("time", layout.axis.name if layout.axis else "level", "latitude", "longitude")
    moments = [step.time for step in record.steps]
    parts = record.in_batches(_VALUES_A_CHUNK)
    ozone_units = schema.QUANTITIES[layout.variable].units
    other_units = {"observation_count": "1", "air_temperature": "K", "air_pressure": "hPa"}
    other_units |= {
        "tropopause_pressure": "hPa",
        "air_altitude": "km",
        "effective_time": "seconds since 1970-01-01",
    }
    fields = {}
    for name in sorted(
        {name for piece in record.pieces for name in piece.fields} - {"surface_pressure"}
    ):
        dtype = "f8" if name == "effective_time" else "f4"
        chunks = [
            da.from_delayed(
                delayed(partial(_read, part, name))(), (len(part.steps), *layout.shape), dtype
            )
            for part in parts
        ]
        fields[name] = (
            dimensions,
            da.concatenate(chunks),
            {"units": other_units.get(name, ozone_units)},
        )
    coordinates = schema.for_xarray(schema.coordinates(*layout.cells, layout.axis))
    coordinates["time"] = np.array(moments, "i8").astype("datetime64[s]").astype("datetime64[ns]")
    about = {"sensor": record.sensor, "variable": layout.variable, "period": record.period}
    dataset = xr.Dataset(fields, coordinates, about | {"simulated": int(record.simulated)})
    dataset.ozone.attrs |= schema.ozone_attributes(layout.variable)["ozone"]
    return xr.decode_cf(dataset if layout.axis else dataset.squeeze("level"))


def _read(record: "Record", name: str) -> Any:
    with record.reader(record.steps) as reader:
        return reader[name]
