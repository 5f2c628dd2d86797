"""The pairs of Level-2 products, as a table and as arrays."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from o3cdr.colocation.information import MEASURES
from o3cdr.colocation.profiles import COLUMNS
from o3cdr.physics.times import iso
from o3cdr.physics.units import DU_PER_MOL_M2
from o3cdr.validate.findings import Findings
from o3cdr.validate.method.influences import INFLUENCES

_SIDES = ("satellite", "ground", "uncertainty")
_SCALARS = (*INFLUENCES, "mqq_per_km", "tropopause_hpa", "ground_top_hpa", "ground_continued_km")
_ABOUT = (
    *("product", "station", "kind", "ground_time", "ground_latitude", "ground_longitude"),
    *("ground_file", "time", "latitude", "longitude", "file", "pixel", "distance_km", "hours"),
    *("pixels", "smoothing", "simulated"),
)


def table(findings: Sequence[Findings], simulated: bool) -> tuple[list[str], Iterator[list[Any]]]:
    """The names and the rows. Columns are in DU; profiles are in results.nc."""
    parts = ["total"] * any(not f.columns for f in findings) + [*COLUMNS] * any(
        f.columns for f in findings
    )
    amounts = [
        f"{side}_du" if part == "total" else f"{side}_du_{part}"
        for part in parts
        for side in _SIDES
    ]

    def rows() -> Iterator[list[Any]]:
        for found in findings:
            assert found.pairs is not None
            pairs, own = found.pairs, [*COLUMNS] if found.columns else ["total"]
            for row, (each, pixel) in enumerate(
                zip(pairs.measurements, pairs.closest, strict=True)
            ):
                du = {
                    part: [pairs.values[side][row, k - len(own)] * DU_PER_MOL_M2 for side in _SIDES]
                    for k, part in enumerate(own)
                }
                yield [
                    *(found.product.name, each.station, each.kind, iso(each.time)),
                    *(each.site.latitude, each.site.longitude, each.path),
                    *(
                        iso(round(each.time + 3600 * pixel["hours"])),
                        pixel["latitude"],
                        pixel["longitude"],
                    ),
                    *(pairs.files[row], pixel["pixel"], pixel["km"], pixel["hours"]),
                    *(int(pairs.values["pixels"][row]), pairs.smoothing, int(simulated)),
                    *(pairs.values[name][row] if name in pairs.values else "" for name in _SCALARS),
                    *(value for part in parts for value in du.get(part, [""] * len(_SIDES))),
                ]

    return [*_ABOUT, *_SCALARS, *amounts], rows()


def arrays(findings: Sequence[Findings], levels: int) -> dict[str, Any]:
    """Variables for results.nc. `pair` follows the rows of pairs.csv."""
    own = [(found.product, found.pairs) for found in findings if found.pairs]
    variables: dict[str, Any] = {
        "pair_product": ("pair", np.array([p.name for p, pairs in own for _ in pairs.files], str))
    }
    for name in (*_SIDES, *MEASURES):
        blocks = [np.full((len(pairs.files), levels), np.nan, np.float32) for _, pairs in own]
        for block, (product, pairs) in zip(blocks, own, strict=True):
            if name in pairs.values:
                block[:, : product.levels] = pairs.values[name][:, : product.levels]
        if name in _SIDES or any(name in pairs.values for _, pairs in own):
            variables[f"pair_{name}"] = ("pair", "level"), np.concatenate(blocks)
    months = sorted({month for _, pairs in own for month in pairs.content})
    zones = next(iter(own[0][1].content.values()), np.zeros((2, 18))).shape[1]
    counts = np.zeros((2, len(findings), len(months), zones), np.int64)
    for number, found in enumerate(findings):
        for month, each in found.pairs.content.items() if found.pairs else ():
            counts[:, number, months.index(month)] = each
    return variables | {
        "pixels_read": (("product", "month", "zone"), counts[0]),
        "pixels_kept": (("product", "month", "zone"), counts[1]),
        "month": ("month", np.array(months, "datetime64[M]").astype("datetime64[s]")),
        "zone": ("zone", (np.arange(zones) + 0.5) * 180 / zones - 90, {"units": "degrees_north"}),
    }
