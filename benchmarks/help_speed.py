"""`bearingwatch --help`, beside importing pandas."""

import subprocess
import sys
from pathlib import Path

from timing import race

(usage, ours), (_, pandas) = race(
    lambda: subprocess.check_output([Path(sys.executable).with_name("bearingwatch"), "--help"]),
    lambda: subprocess.check_output([sys.executable, "-c", "import pandas"]),
)
assert b"rollback" in usage
print(f"{ours:.2f} s against {pandas:.2f} s, {ours / pandas:.2f} × the time")
