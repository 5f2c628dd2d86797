"""Our remote file, netCDF-3 reader and shards, against the libraries that could replace them."""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
import obstore
import zarr
from scipy.io import netcdf_file

from benchmarks.distance import BUCKET, DELAY_S, Cloud, cloud
from benchmarks.floor import NEEDED
from benchmarks.gridding import orbits_in
from benchmarks.measure import machine
from o3cdr.files.hdf5 import Hdf5
from o3cdr.files.netcdf3 import Netcdf3
from o3cdr.files.sources import Source
from o3cdr.files.zarr_steps import StepFiles
from o3cdr.storage.remote import read_ahead
from o3cdr.storage.systems import filesystem
from o3cdr.store.arrays import create_array
from o3cdr.store.folder import Folder
from o3cdr.store.schema import Variable, period_chunk

_ORBITS, _MB = 6, 1 << 20
_SURVEYED = ("time", "lat", "lon", "levs")
_STEPS, _STEP = 316, (19, 36, 72)


def _read(file: Any) -> None:
    container = Hdf5(file)
    for name in NEEDED:
        container.stored(f"PRODUCT/{name}")
    container.close()


def ours(sources: Sequence[Source]) -> None:
    for source in read_ahead(sources, "benchmark"):
        with source.open() as file:
            _read(file)


def cached(kind: str, block: int, sources: Sequence[Source]) -> None:
    for source in sources:
        fs, path = filesystem(source.url)
        with fs.open(path, cache_type=kind, block_size=block, size=source.size) as file:
            _read(file)


def known_parts(fetch: Callable[..., Iterable[Any]], sources: Sequence[Source]) -> None:
    """Find the chunks through a small cache, then have them fetched together."""
    for source in sources:
        fs, path = filesystem(source.url)
        with fs.open(path, cache_type="blockcache", block_size=_MB // 8, size=source.size) as file:
            chunks: list[Any] = []
            with h5py.File(file) as opened:
                for name in NEEDED:
                    opened["PRODUCT"][name].id.chunk_iter(chunks.append)
            spans = [(each.byte_offset, each.byte_offset + each.size) for each in chunks]
            parts = dict(zip(spans, fetch(fs, path, *zip(*spans, strict=True)), strict=True))
            file.cache._fetch = partial(_part_or, file.cache._fetch, parts)
            _read(file)


def _part_or(other: Callable[[int, int], bytes], parts: Mapping[Any, Any], *span: int) -> bytes:
    return bytes(parts[span]) if span in parts else other(*span)


def by_fsspec(fs: Any, path: str, starts: Sequence[int], ends: Sequence[int]) -> Any:
    return fs.cat_ranges([path] * len(starts), list(starts), list(ends))


def by_obstore(store: Any, _: Any, path: str, starts: Sequence[int], ends: Sequence[int]) -> Any:
    return obstore.get_ranges(store, path.partition("/")[2], starts=starts, ends=ends, coalesce=0)


def seconds_of(action: Callable[[], object]) -> float:
    def once() -> float:
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(3))


def remote_files(at: Cloud, data: Path) -> None:
    sources = []
    for path in orbits_in(data, "s5p")[:_ORBITS]:
        at.s3.put_file(path, f"{BUCKET}/{path.name}")
        sources.append(Source(f"s3://{BUCKET}/{path.name}", path.stat().st_size, ""))
    store = obstore.store.S3Store(BUCKET, endpoint=at.line.url, client_options={"allow_http": True})
    readers: dict[str, Callable[[Sequence[Source]], None]] = {
        "o3cdr": ours,
        "fsspec's block cache, 4 MB": partial(cached, "blockcache", 4 * _MB),
        "fsspec's background cache, 4 MB": partial(cached, "background", 4 * _MB),
        "fsspec's concurrent ranges": partial(known_parts, by_fsspec),
        "obstore's concurrent ranges": partial(known_parts, partial(by_obstore, store)),
    }
    at.line.delay_s = DELAY_S
    print("\n| Reading a distant orbit | s | requests | MB |\n|---|---|---|---|")
    for title, reader in readers.items():
        at.line.reset()
        seconds, reads = seconds_of(partial(reader, sources)) / _ORBITS, 3 * _ORBITS
        traffic = f"{len(at.line.requests) / reads:.0f} | {at.line.bytes_back / reads / 1e6:.0f}"
        print(f"| {title} | {seconds:.2f} | {traffic} |", flush=True)


def _by_us(path: Path) -> None:
    with path.open("rb") as file:
        list(map(Netcdf3(file).stored, _SURVEYED))


def _by_netcdf_c(path: Path) -> None:
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        [file[name][:] for name in _SURVEYED]


def _by_scipy(path: Path) -> None:
    with netcdf_file(path) as file:
        [file.variables[name].data.byteswap() for name in _SURVEYED]


def classic_files(data: Path) -> None:
    paths = orbits_in(data, "ral")
    print("\n| Times and places of a netCDF-3 orbit, on disk | ms |\n|---|---|")
    for title, read in {"o3cdr": _by_us, "netCDF-C": _by_netcdf_c, "SciPy": _by_scipy}.items():
        seconds = seconds_of(partial(_each, read, paths))
        print(f"| {title} | {1e3 * seconds / len(paths):.2f} |", flush=True)


def _each(read: Callable[[Path], None], paths: Sequence[Path]) -> None:
    for path in paths:
        read(path)


def shards(url: str) -> None:
    variable = Variable(("time", "pressure", "latitude", "longitude"), "f4", {})
    chunks = 1, *period_chunk(_STEP)
    create_array(Folder(url), "a", variable, (_STEPS, *_STEP), chunks, (1, *_STEP))
    array, steps = zarr.open_array(url, path="a"), range(_STEPS)
    files, values = StepFiles.of(url, array), np.random.default_rng(0).random(_STEP, np.float32)
    assert files is not None
    band = slice(None), slice(0, chunks[-2]), slice(None)
    pairs: dict[str, list[Callable[[], object]]] = {
        "write each month": [
            lambda: list(map(partial(files.write, values=values), steps)),
            lambda: list(map(partial(array.set_basic_selection, value=values), steps)),
        ],
        "read a band of all months": [lambda: files.read(steps, band), lambda: array[:, *band]],
    }
    print(f"\n| {_STEPS} months of profiles, on disk | o3cdr, s | zarr-python, s |\n|---|---|---|")
    for title, actions in pairs.items():
        print("| {} | {:.2f} | {:.2f} |".format(title, *map(seconds_of, actions)), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("build/orbits"), help="as for gridding")
    data = parser.parse_args().data
    print(machine())
    with cloud() as at:
        remote_files(at, data)
    classic_files(data)
    with tempfile.TemporaryDirectory() as scratch:
        shards(scratch)


if __name__ == "__main__":
    main()
