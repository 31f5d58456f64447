"""The package outside its checkout."""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import yaml
from support import CLOSED_FORM, ROOT


def test_the_wheel_simulates_and_runs_in_an_empty_folder(tmp_path):
    source, environment, folder = (tmp_path / name for name in ("source", "environment", "empty"))
    shutil.copytree(ROOT / "src", source / "src", ignore=shutil.ignore_patterns("*.egg-info"))
    shutil.copytree(ROOT / "conf", source / "conf")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    pip, offline = [sys.executable, "-m", "pip", "--quiet"], ["--no-deps", "--no-index"]
    subprocess.run([*pip, "wheel", *offline, "--no-build-isolation", "--wheel-dir", tmp_path, source], check=True)
    shutil.rmtree(source)
    venv.create(environment)
    python = environment / "bin/python"
    subprocess.run([*pip, "--python", python, "install", *offline, *tmp_path.glob("*.whl")], check=True)
    # It borrows our dependencies, but not the link to the checkout that stands among them.
    packages = Path(sysconfig.get_path("purelib", vars={"base": environment}))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    folder.mkdir()

    def run(*command):
        return subprocess.check_output(command, cwd=folder, env={"PATH": os.defpath}, text=True)

    assert str(packages) in run(python, "-c", "import bearingwatch; print(bearingwatch.__file__)")
    run(python.with_name("bearingwatch"), "simulate", "--turbines", "1", "--days", "60")
    with (folder / "site.yml").open("a") as file:
        yaml.safe_dump({"training": CLOSED_FORM}, file)
    assert "simulated.health.main: version 1 promoted" in run(
        python.with_name("bearingwatch"), "run", "site.yml", "--quick"
    )
    assert "WT01" in (folder / "data/08_reporting/simulated/report.html").read_text(encoding="utf-8")
