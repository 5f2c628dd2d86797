"""Count a daily campaign's requests to S3, at two lengths. moto serves them on loopback."""

import logging
import os
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.planning import simulate
from benchmarks.probe import probe

_CAMPAIGN = """\
name = "requests"
work = "s3://{bucket}/work"
[sensors.SIMULATED]
inputs = "s3://{bucket}/orbits"
period = "day"
resolution = 30
[deliver]
to = "s3://{bucket}/delivery"
institution = "Simulated"
license = "CC0-1.0"
"""


class Requests(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        line = record.getMessage()
        self.counts["orbits" if ".nc" in line and "/orbits/" in line else "others"] += 1


def main() -> None:
    import fsspec
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").addHandler(seen := Requests())
    logging.getLogger("werkzeug").setLevel(logging.INFO)
    (server := ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        del os.environ[name]
    os.environ.update(
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        AWS_ACCESS_KEY_ID="simulated",
        AWS_SECRET_ACCESS_KEY="simulated",
        AWS_EC2_METADATA_DISABLED="true",
    )
    s3 = fsspec.filesystem("s3")
    print("| | requests for orbits | other requests |\n|---|---|---|")
    for count in (137, 1370):
        with tempfile.TemporaryDirectory() as name:
            simulate(Path(name), count)
            s3.mkdir(bucket := f"of-{count}")
            s3.put(f"{name}/orbits", f"{bucket}/orbits", recursive=True)
            (file := Path(name, "campaign.toml")).write_text(_CAMPAIGN.format(bucket=bucket))
            for title in ("run", "run with nothing new"):
                seen.counts.clear()
                probe("run", file)
                counts = seen.counts["orbits"], seen.counts["others"]
                print("| {} orbits: {} | {} | {} |".format(count, title, *counts), flush=True)
    server.stop()


if __name__ == "__main__":
    main()
