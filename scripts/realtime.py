#!/usr/bin/env python3
"""Plays the first minute of the Azure conversation trace from takt plant,
through NATS, to takt run: on the embedded broker, on the nats-server found on
PATH, and with the VDA solver. Fails if a task is late.

FOLDER holds AzureLLMInferenceTrace_conv.csv; see simresults.py.
"""

import argparse
import json
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from simresults import azure, build, scenario_file


@contextmanager
def running(command: list[str], env: dict[str, str]) -> Iterator[None]:
    process = subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL)
    try:
        yield
    finally:
        process.terminate()
        process.wait()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def wait_for(port: int) -> None:
    for _ in range(300):
        try:
            socket.create_connection(("127.0.0.1", port)).close()
            return
        except OSError:
            time.sleep(0.1)
    raise SystemExit(f"no broker came up on port {port}")


def play(takt: str, tasks: list[str], external: bool, method: str) -> dict[str, Any]:
    port = free_port()
    config = ["--config", scenario_file("chat")]
    with ExitStack() as stack:
        store = stack.enter_context(tempfile.TemporaryDirectory())
        env = {name: value for name, value in os.environ.items() if not name.startswith("TAKT_")}
        env |= {"TAKT_STORE_DIR": store, "TAKT_HTTP_LISTEN": "127.0.0.1:0", "TAKT_SOLVER_METHOD": method}
        if external:
            env["TAKT_NATS_URL"] = f"nats://127.0.0.1:{port}"
            stack.enter_context(running(["nats-server", "-js", "-a", "127.0.0.1", "-p", str(port), "-sd", store], env))
        else:
            env["TAKT_NATS_LISTEN"] = f"127.0.0.1:{port}"
        stack.enter_context(running([takt, "run", *config], env))
        wait_for(port)
        return dict(json.loads(subprocess.check_output([takt, "plant", "--json", *config, *tasks], env=env)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    tasks = [*azure(parser.parse_args().folder, "conv", "5s"), "--duration", "60s"]
    server = subprocess.check_output(["nats-server", "--version"], text=True).strip()
    late = 0
    with tempfile.TemporaryDirectory() as scratch:
        takt = build(scratch)
        for label, external, method in [("embedded", False, "newton"), (server, True, "newton"), ("embedded", False, "vda")]:
            result = play(takt, tasks, external, method)
            late += result["late"]
            print(f"{label}, {method}: {json.dumps(result)}", flush=True)
    raise SystemExit(1 if late else 0)


if __name__ == "__main__":
    main()
