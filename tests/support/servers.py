"""Processes on loopback, which end with the test."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

BIN = Path(sys.executable).parent
LOOPBACK = "127.0.0.1"


def free_ports(count):
    probes = [socket.create_server((LOOPBACK, 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


def get(port, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{LOOPBACK}:{port}{path}", timeout=20) as reply:
        return reply.read().decode()


def wait_for(condition, seconds=300):
    deadline, last = time.monotonic() + seconds, None
    while time.monotonic() < deadline:
        try:
            if found := condition():
                return found
        except OSError as error:
            last = error
        time.sleep(0.05)
    raise TimeoutError(condition) from last


@contextmanager
def running(words, env=None, **more):
    """A program, the environment's own first. It is killed at the end, with all that it started."""
    command = [shutil.which(words[0], path=BIN) or words[0], *map(str, words[1:])]
    environment = os.environ | (env or {})
    with subprocess.Popen(command, env=environment, start_new_session=True, **more) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def seaweedfs(folder):
    """An S3 server, with its telemetry off. Yields its port."""
    names = [
        f"{part}.port{kind}"
        for part in ("s3", "master", "volume", "filer")
        for kind in ("", ".grpc")
    ]
    ports = free_ports(len(names))
    flags = [f"-{name}={port}" for name, port in zip(names, ports, strict=True)]
    flags += [
        "-master.telemetry=false",
        f"-ip={LOOPBACK}",
        f"-ip.bind={LOOPBACK}",
        f"-dir={folder}",
    ]
    flags += ["-master.volumeSizeLimitMB=512", "-volume.max=100"]
    usage = subprocess.run(["weed", "server", "-h"], capture_output=True, text=True).stderr
    flags += [f"{port}=0" for port in ("-s3.port.iceberg", "-s3.port.lance") if port in usage]
    with (
        (folder / "log").open("w") as log,
        running(["weed", "server", "-s3", *flags], cwd=folder, stderr=log, stdout=log),
    ):
        wait_for(lambda: socket.create_connection((LOOPBACK, ports[0])).close() is None)
        yield ports[0]


class Relay:
    """Passes connections on to a port, unless it is `down`."""

    def __init__(self, to):
        self._server, self._to, self.down = socket.create_server((LOOPBACK, 0)), to, False
        self.url = f"http://{LOOPBACK}:{self._server.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                ends = self._server.accept()[0], socket.create_connection((LOOPBACK, self._to))
                for pair in (ends, ends[::-1]):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass, args=pair, daemon=True).start()

    def _pass(self, source, sink):
        with source:
            with suppress(OSError):
                while (data := source.recv(1 << 16)) and not self.down:
                    sink.sendall(data)
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)
