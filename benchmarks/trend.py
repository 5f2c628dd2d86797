"""The trend's regression on simulated series: its speed beside LOTUS's, and its intervals' cover.

    python -m benchmarks.trend PYTHON

PYTHON is an interpreter that has lotus-regression 0.8.3, which needs NumPy below 2.3.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.measure import machine, verdict
from o3cdr.arrays import Floats
from o3cdr.merge.trends.method.regression import regress
from o3cdr.merge.trends.method.terms import Terms
from o3cdr.merge.trends.result import SIGMAS_95

TREND = 1.0
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}  # lest the peer's idle threads count against it
_PEER = """
import sys, time, warnings
import numpy as np
from LOTUS_regression.regression import mzm_regression

warnings.simplefilter("ignore")
given = np.load(sys.argv[1])
matrix, series = given["matrix"], given["series"].T
mzm_regression(matrix, series[0])
start = time.process_time()
fits = [mzm_regression(matrix, each)["gls_results"] for each in series]
found = [[fit.params[-1], fit.bse[-1]] for fit in fits]
np.savez(sys.argv[1], seconds=time.process_time() - start, found=found)
"""


def simulate(
    months: int, rho: float, gaps: float, count: int, seed: int = 0
) -> tuple[Floats, Terms]:
    """Series with a trend and AR(1) noise; from ten years on, with five proxies."""
    random, month = np.random.default_rng(seed), np.arange(months)

    def noise(memory: float, columns: int) -> Floats:
        white = random.normal(size=(months + 100, columns))
        return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)[100:])

    proxies = noise(0.9, 5 if months >= 120 else 0)
    signal = TREND * month / 120 + proxies.sum(axis=1)
    series = signal[:, np.newaxis] + 2 * noise(rho, count)
    series[random.random(series.shape) < gaps] = np.nan
    return series, Terms.of(month, proxies)


def cover(trend: Floats, sigma: Floats) -> float:
    known = np.isfinite(trend)
    return float(np.mean(abs(trend[known] - TREND) < SIGMAS_95 * sigma[known]))


def peer(python: str, series: Floats, terms: Terms) -> tuple[Floats, Floats, float]:
    """Its trends, their errors and its CPU seconds. It fits one constant for our twelve."""
    matrix = np.column_stack([np.ones(len(series)), terms.matrix[:, 12:]])
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "series.npz")
        np.savez(path, matrix=matrix, series=series)
        subprocess.run([python, "-c", _PEER, path], check=True, env=os.environ | _ONE_THREAD)
        with np.load(path) as answer:
            return answer["found"][:, 0], answer["found"][:, 1], float(answer["seconds"])


def speed(python: str) -> None:
    """On series like the peer's own sample: 386 months, a tenth of them missing."""
    series, terms = simulate(386, 0.6, 0.1, 10_000)
    trend, sigma, seconds = peer(python, series[:, :200], terms)
    regress(series[:, :1], terms)  # compiles
    start = time.process_time()
    ours = regress(series, terms)
    mine, theirs = (time.process_time() - start) / series.shape[1], seconds / len(trend)
    print(f"CPU time a bin: o3cdr {1e3 * mine:.3f} ms, lotus-regression {1e3 * theirs:.1f} ms")
    apart = np.sqrt(np.mean(((ours.trend[0, :200] - trend) / sigma) ** 2))
    wider = np.median(ours.sigma[0, :200] / sigma)
    print(f"The trends differ by {apart:.3f} sigma rms; our sigma is {wider:.2f} times theirs")
    verdict("Speed, in times the peer's", theirs / mine, 50)


def intervals(python: str) -> None:
    print("Cover of 95 % intervals, and (their median width over the real error's)")
    print("| Months | Missing | rho 0 | 0.4 | 0.8 | 0.9 |\n|---|---|---|---|---|---|")
    for months, gaps in ((36, 0), (60, 0), (60, 0.3), (120, 0), (120, 0.3), (324, 0), (324, 0.3)):
        cells = []
        for rho in (0, 0.4, 0.8, 0.9):
            found = regress(*simulate(months, rho, gaps, 4000))
            width = np.nanmedian(found.sigma) / np.nanstd(found.trend)
            cells.append(f"{100 * cover(found.trend, found.sigma):.0f} % ({width:.2f})")
        print(f"| {months} | {100 * gaps:.0f} % | {' | '.join(cells)} |", flush=True)
    trend, sigma, _ = peer(python, *simulate(120, 0.8, 0.3, 1000))
    print(f"The peer at 120 months, 30 % missing and rho 0.8: {100 * cover(trend, sigma):.0f} %")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    print(machine())
    speed(sys.argv[1])
    intervals(sys.argv[1])
