"""Real servers on loopback, for the browser to visit."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(command, port, environment=None):
    """Run a server in an empty folder, and give its address once it listens."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(
            command, cwd=folder, stdout=log, stderr=log, env=os.environ | (environment or {})
        )
        try:
            _await_port(server, port, log)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()
            try:
                server.wait(20)
            except subprocess.TimeoutExpired:
                server.kill()


def _await_port(server, port, log):
    deadline = time.monotonic() + 90
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    log.seek(0)
    raise RuntimeError(f"The server did not start:\n{log.read()}")


def dashboard(*arguments, preheat=0):
    """`KIT_COMMAND` names another installation's kriging-kit, to test that one."""
    port, installed = free_port(), os.environ.get("KIT_COMMAND")
    command = [installed] if installed else [sys.executable, "-m", "kit"]
    options = f"--port={port}", f"--preheat={preheat}", "--no-browser"
    return running([*command, "serve", *map(str, arguments), *options], port)


def jupyterlab(folder, *module_and_arguments):
    """Run a module that opens JupyterLab, on settings of its own that ask the internet nothing."""
    port = free_port()
    settings = {
        "ServerApp": {"allow_root": True, "ip": "127.0.0.1", "port": port},
        "IdentityProvider": {"token": "test"},
        "LabApp": {
            "expose_app_in_browser": True,
            "news_url": None,
            "extension_manager": "readonly",
            "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        },
    }
    config = folder / "CONFIG"
    config.mkdir()
    for name in ("server", "lab"):
        (config / f"jupyter_{name}_config.json").write_text(json.dumps(settings))
    homes = {f"JUPYTER_{kind}_DIR": str(folder / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    command = [sys.executable, "-m", *map(str, module_and_arguments), "--no-browser"]
    return running(command, port, homes)
