"""The package outside its checkout."""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
import yaml
from support import CLOSED_FORM, ROOT

PIP, OFFLINE = [sys.executable, "-m", "pip", "--quiet"], ["--no-deps", "--no-index", "--no-build-isolation"]


def as_wheel(source):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source], check=True)
    shutil.rmtree(source)
    return next(source.parent.glob("*.whl"))


def as_git_url(source):
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "--message", "All"]):
        subprocess.run([*git, *command], cwd=source, check=True, stdout=subprocess.DEVNULL)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("packed", [as_wheel, as_git_url])
def test_the_installed_package_simulates_and_runs_in_an_empty_folder(tmp_path, packed):
    source, environment, folder = (tmp_path / name for name in ("source", "environment", "empty"))
    shutil.copytree(ROOT / "src", source / "src", ignore=shutil.ignore_patterns("*.egg-info"))
    shutil.copytree(ROOT / "conf", source / "conf")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    venv.create(environment, symlinks=True)
    python = environment / "bin/python"
    # It borrows our dependencies, but not the link to the checkout that stands among them.
    packages = Path(sysconfig.get_path("purelib", vars={"base": environment}))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    subprocess.run([*PIP, "--python", python, "install", *OFFLINE, "--ignore-installed", packed(source)], check=True)
    shutil.rmtree(source, ignore_errors=True)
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
