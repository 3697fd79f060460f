"""jamtrain as a package, away from the checkout.

It goes into a new environment that borrows this one's libraries, so nothing is downloaded.
"""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from command_line import PACKING, ROOT, result_in

PIP = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation"]


def output_of(*command, **environment):
    environment["PYTHONPATH"] = ""  # which could name the checkout
    ended = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    output_of(sys.executable, "-m", "venv", "--without-pip", folder)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder


def wheel():
    output_of(sys.executable, "-m", "pip", "wheel", *PIP, "--wheel-dir", "dist", ROOT)
    return next(Path("dist").glob("*.whl"))


def git_url():
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "extras"), [(wheel, "tracking=mlflow output.figures=true"), (git_url, "")]
)
def test_the_installed_command_runs_the_main_job(environment, source, extras):
    python, jamtrain = environment / "bin" / "python", environment / "bin" / "jamtrain"
    for path in (
        *environment.glob("lib/*/site-packages/jamtrain*"),
        *environment.glob("lib/*/*/hydra_plugins"),
    ):
        shutil.rmtree(path)
    output_of(python, "-m", "pip", "install", *PIP, "--ignore-installed", source())
    assert output_of(python, "-c", "import jamtrain; print(jamtrain.__file__)").startswith(str(environment))

    # The cache is named for the kernels' text, so with equal dates the second install need not compile.
    for path in environment.glob("lib/*/site-packages/jamtrain/**/*.py"):
        os.utime(path, (0, 0))
    words = shlex.split(f"{PACKING} {extras} hydra.run.dir=run")
    output_of(jamtrain, *words, JAMTRAIN_CACHE=str(environment / "cache"))
    assert result_in("run")["cycles"] == 3
    assert Path("run/figures/readout.png").exists() == Path("mlflow_store/mlflow.db").exists() == bool(extras)
    assert "10 of 10 jobs" in output_of(jamtrain, "--check", "sweeps=ensemble")
    output_of(jamtrain, "task=report", "source=run")
    assert Path("run/report.html").exists()


def test_every_library_that_is_imported_is_declared_and_locked():
    def plain(name):
        return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")

    imported = set()
    for path in ROOT.glob("src/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    declared = set(
        map(plain, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    )
    owners = packages_distributions()
    libraries = imported - sys.stdlib_module_names - {"jamtrain", "IPython"}  # a notebook brings its own
    assert {name for name in libraries if not declared & set(map(plain, owners[name]))} == set()
    assert declared <= set(map(plain, (ROOT / "requirements.lock").read_text().splitlines()))
