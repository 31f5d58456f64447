"""Run a command with this checkout's package or a git revision's, and measure it."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def measured(project, *arguments, module="bearingwatch"):
    """Seconds, seconds of CPU, and GB, of a command in `project` with the package in its `src`."""
    compileall.compile_dir(project / "src", quiet=1)  # as an installed package is
    command, start = [sys.executable, "-m", module, *map(str, arguments)], time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, cwd=project, env=os.environ | {"PYTHONPATH": str(project / "src")}, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{module} {arguments} ended with {os.waitstatus_to_exitcode(status)}"
    return {"s": time.perf_counter() - start, "CPU s": usage.ru_utime + usage.ru_stime, "GB": usage.ru_maxrss / 2**20}


def checked_out(revision, folder):
    archive = subprocess.run(["git", "archive", revision], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder
