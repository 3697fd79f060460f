"""Every config file can be used, and every mistake is refused before any work."""

import re
import shutil
from pathlib import Path

import pytest
import yaml
from command_line import ROOT, refusal, succeed

from jamtrain.app.config import catalogue
from jamtrain.packing.mixture import Mixture
from jamtrain.runs.builders import mixture

OPTIONS = [f"{group}={name}" for group in catalogue.groups() for name in catalogue.options(group)]

# What an option cannot do without.
NEEDS = {
    "task=train": "target.value=0.4",
    "task=readout": "source=trained",
    "task=probe": "source=trained",
    "system=file": "system.path=trained/final.csv",
    "system=function": "system.function=jax.numpy:sum 'system.start=[0.1,0.2]'",
    "potential=function": "potential.function=trained/soft.py:energy",
    "target=function": "target.function=jax.numpy:sum",
    "constraints=bounds": "constraints.bounds.min=0.5",
    "constraints=inequality": "constraints.inequality.function=jax.numpy:negative",
}


# The reference engine takes seconds to import.
SLOW = ("engine=reference", "potential=function")


@pytest.mark.parametrize(
    "option", [pytest.param(each, marks=[pytest.mark.slow] * (each in SLOW)) for each in OPTIONS]
)
def test_every_option_and_preset_composes(option, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda program: program)  # nothing is submitted
    shutil.copytree(ROOT / "tests/app/kept/format-1", "trained")
    Path("trained/soft.py").write_text("def energy(r, sigma):\n    return (1 - r / sigma) ** 3\n")
    assert "would run" in succeed(f"--check {option} {NEEDS.get(option, '')}").out
    assert [path.name for path in Path().iterdir()] == ["trained"]


def test_every_config_file_is_an_option():
    files = {path.resolve() for path in (*ROOT.glob("conf/*/**/*.yaml"), *ROOT.glob("sweeps/**/*.yaml"))}
    files.remove(ROOT / "conf/hydra/output/named.yaml")
    assert len(OPTIONS) == len(files)


@pytest.mark.parametrize("path", catalogue.options("sweeps").values(), ids=lambda path: path.stem)
def test_a_preset_leaves_the_launcher_to_the_user(path):
    assert "launcher" not in path.read_text()
    assert yaml.safe_load(path.read_text())["hydra"]["mode"] == "MULTIRUN"


MISTAKES = {
    "range.min=0.5 range.max=0": ["range.min=0.5", "range.max=0"],
    "range.step=0": ["range.step=0", "above 0"],
    "range.step=-0.1": ["range.step=-0.1"],
    "range.step=1e-9": ["range.step=1e-09", "legs"],
    "range.max=nan": ["range.max=nan"],
    "range.max=inf": ["range.max=inf"],
    "range.max=1.5": ["range.max=1.5", "between -1 and 1"],
    "range.min=null": ["range.min=null", "a number"],
    "range.hold=0.4": ["range.min=0", "below jamming"],
    "'range.then=[{min:0.3,max:0.1}]'": ["range.then", "must be below"],
    "'range.then=[{min:0.1}]'": ["range.then.max"],
    "'range.then=[{min:0.1,max:0.2,target:poisson}]'": ["poisson", "nu"],
    "system.n_particles=100": ["system.n_particles=100", "system.n_species", "96 or 104"],
    "system.pressure=-1": ["system.pressure=-1"],
    "system=toy2d system.pressure=0.01": ["system.pressure", "packings only"],
    "system.n_particles=100 system.n_species=32": [
        "system.n_particles=100",
        "system.n_species=32",
        "96 or 128",
    ],
    "system.n_particles=0": ["system.n_particles=0"],
    "system.n_particles=4 system.n_species=2": ["minimum image", "system.n_particles"],
    "system.n_particles=32000000000": ["system.n_particles=32000000000", "at most"],
    "system.n_species=0": ["system.n_species=0"],
    "system.packing_fraction=0.7": ["system.packing_fraction=0.7", "below jamming"],
    "system.dimension=4": ["system.dimension=4", "2, 3"],
    "target=poisson": ["target=poisson", "nu", "c_xxyy"],
    "target=c_zzzz": ["target=c_zzzz", "c_xxyy"],
    "target=B": ["range.min=0", "task=measure"],
    "target=pressure": ["range.min=0", "task=measure"],
    "target.value=0.3": ["target.value", "task=train"],
    "task=train": ["target.value"],
    "task=train target.value=nan": ["target.value"],
    "task=readout": ["source="],
    "task=readout source=nowhere": ["nowhere", "not a run folder"],
    "task=report source=nowhere": ["nowhere", "not a folder"],
    "source=somewhere": ["takes no source"],
    "system=file": ["system.path"],
    "system=file system.path=absent.csv": ["absent.csv"],
    "potential.exponent=1": ["potential.exponent=1", "above 1"],
    "'parameters.species=[0,32]'": ["parameters.species", "0 to 31"],
    "parameters.train=mass": ["parameters.train=mass", "stiffness"],
    "optimizer.learning_rate=0": ["optimizer.learning_rate=0"],
    "optimizer.name=rmsprop optimizer.options.decay=abc": ["optimizer.options", "decay"],
    "protocol.max_steps=1e13": ["protocol.max_steps"],
    "protocol.max_cycles=0": ["protocol.max_cycles=0"],
    "readout.resolution=0": ["readout.resolution=0"],
    "'output.formats=[pdb]'": ["output.formats=pdb", "gsd"],
    "'report.figures=[pie]'": ["report.figures=pie", "success"],
    "threads=0": ["threads=0"],
    "seed=-1": ["seed=-1"],
    "tracking.uri=localhost:5000": ["http://localhost:5000"],
    "tracking.port=70000": ["tracking.port=70000"],
    "hydra.run.dir=": ["hydra.run.dir"],
    "hydra.run.dir=/dev/null/run": ["hydra.run.dir", "is a file"],
    "system=toy2d range.hold=0.5": ["range.hold", "packings only"],
    "system=toy2d potential.exponent=2": ["potential", "packings only"],
    "system=toy2d parameters.per=particle": ["parameters", "packings only"],
    # Misspelt names
    "sede=1": ["sede", "did you mean seed?"],
    "max_cycles=3": ["did you mean protocol.max_cycles?"],
    "protocol.max_cycle=3": ["did you mean protocol.max_cycles?"],
    "sytem=small": ["did you mean system?"],
    "sweep=ensemble": ["did you mean sweeps?"],
    "system=smal": ["did you mean small?", "spheres3d"],
    "engine=fast": ["engine=fast", "reference, sparse"],
    "sweeps=everything": ["sweeps=everything", "ensemble"],
    "hydra/launcher=pbs": ["local, slurm"],
    "+system.colour=red": ["system.colour", "n_particles"],
    "+engine.colour=red": ["engine.colour"],
    "constraints.bounds.max=3": ["constraints=bounds"],
    "constraints.colour=3": ["add constraints=NAME"],
    "system.path=mine.csv": ["system.path", "system=file"],
    "potential.steepness=3": ["potential=morse"],
    "+experiment=mine": ["experiment=mine", "glance"],
    "hydra.launcher.n_job=2": ["did you mean hydra.launcher.n_jobs?"],
    "hydra.job.chdir=maybe": ["hydra.job.chdir"],
    "protocol.rule=absent.py:rule": ["protocol.rule", "absent.py"],
    "protocol.rule=math:sqrt": ["protocol.rule=math:sqrt", "(history, optimizer, protocol)"],
    # Wrong types
    "seed=one": ["seed=one", "whole number"],
    "seed=1.5": ["seed=1.5", "whole number"],
    "seed=true": ["seed=true", "whole number"],
    "system.n_particles=many": ["system.n_particles=many", "whole number"],
    "'range.min=[0,1]'": ["range.min=[0,1]", "a number"],
    "output.figures=maybe": ["output.figures=maybe", "true or false"],
    "readout=3": ["readout is a section"],
    "seed.x=3": ["seed.x"],
    "engine.name=null": ["engine", "sparse"],
    # Wrong grammar
    "seed": ["name=value"],
    "--seed 3": ["--seed", "name=value"],
    "seed=1,2": ["add -m"],
    "'range.min=[0'": ["range.min=[0"],
    "'range.min=${nothing}'": ["range.min"],
    "~colour": ["colour", "does not exist"],
    "~system": ["system=NAME"],
    "--resolve": ["--cfg"],
    "--config-name absent": ["absent"],
    "'tracking.experiment=${hydra:job.id}'": ["tracking.experiment", "before the job starts"],
    "-m seed=0,1 hydra.sweep.subdir=same": ["hydra.sweep.subdir", "two jobs"],
    "-m seed=0,1 hydra.sweep.subdir=../out": ["hydra.sweep.subdir", "inside"],
    "-m 'potential=glob(z*)'": ["no values"],
    "--config-dir nowhere": ["nowhere"],
    # Sweeps
    "-m system.n_particles=64,100": ["96 or 104", "Nothing was started", "job system.n_particles=100"],
    "-m seed=0,1,two": ["seed=two", "Nothing was started"],
    "-m 'seed=range(0)'": ["no values"],
    "-m 'seed=range(1000000000)'": ["100,000"],
    "-m 'seed=range(1000)' 'range.max=range(1000)'": ["1,000,000 jobs"],
    "-m 'seed=interval(0,1)'": ["range(10)"],
    "-m seed=0,1 hydra.launcher.n_jobs=0": ["hydra.launcher.n_jobs=0"],
    "-m tracking=none,mlflow": ["cannot be swept"],
}


@pytest.mark.parametrize("command", MISTAKES)
def test_a_mistake_is_named_before_anything_is_written(command):
    message = refusal(command)
    assert [part for part in MISTAKES[command] if part not in message] == [], message
    assert not list(Path().iterdir())


def test_slurm_is_refused_where_there_is_none(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "login node" in refusal("-m seed=0,1 hydra/launcher=slurm")


def test_the_defaults_are_the_papers_main_case():
    settings = yaml.safe_load(succeed("--cfg job").out)
    del settings["system"]["_target_"]
    assert settings["system"] == {
        "n_particles": 128,
        "n_species": None,
        "pressure": None,
        "dimension": 2,
        "packing_fraction": 0.95,
        "size_ratio": 1.4,
    }
    assert mixture(n_species=None) == Mixture(128, 32)
    assert (settings["range"]["min"], settings["range"]["max"]) == (0, 0.5)
    assert (settings["potential"]["exponent"], settings["protocol"]["tolerance"]) == (2.5, 1e-16)


def test_a_typed_value_wins_over_a_preset_in_any_order():
    first, second = (
        succeed(f"--cfg {words}").out
        for words in ("range=narrow range.max=0.4", "range.max=0.4 range=narrow")
    )
    assert first == second
    assert [yaml.safe_load(first)["range"][end] for end in ("min", "max")] == [0.2, 0.4]


def test_a_typed_axis_replaces_the_presets():
    assert "10 of 10 jobs" in succeed("--check sweeps=ensemble").out
    assert "6 of 6 jobs" in succeed("--check sweeps=ensemble 'seed=range(3)' range.max=0.4,0.5").out


def test_help_lists_and_describes_every_option():
    text = succeed("--help").out
    described = set(re.findall(r"^ [ *](\S+) +\S", text, re.MULTILINE))
    assert {option.partition("=")[2] for option in OPTIONS} <= described
    assert {"cycle", "paper", "hertz", "sparse"} <= set(re.findall(r"^ \*(\S+)", text, re.MULTILINE))


def test_own_config_files_are_found_and_listed():
    Path("mine/range").mkdir(parents=True)
    Path("mine/range/wide.yaml").write_text("# From side to side.\nmin: -0.5\nmax: 0.7\n")
    folder = Path("mine").absolute()
    assert "From side to side." in succeed(f"--config-dir {folder} --help").out
    assert yaml.safe_load(succeed(f"--config-dir {folder} --cfg range=wide").out)["range"]["min"] == -0.5


@pytest.mark.parametrize(
    ("name", "text", "named"),
    [("mine", "min: [", "mine.yaml"), ("mine", "mn: 0.1", "range.mn"), ("narrow", "min: 0.1", "rename")],
)
def test_a_mistake_in_an_own_config_file_is_named(name, text, named):
    Path("range").mkdir()
    Path(f"range/{name}.yaml").write_text(text)
    assert named in refusal(f"--config-dir . range={name}")
