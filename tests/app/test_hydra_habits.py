"""What works on any other Hydra program works on this one."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from command_line import ROOT, TOY, numbers_in, refusal, result_in, succeed, table_in

from jamtrain.records.run_folder import read_config

pytestmark = pytest.mark.usefixtures("reports_without_figures")

QUICK = "task=measure system=toy3d"
SWEEP = f"-m {QUICK} hydra.sweep.dir=sweep hydra/launcher=basic"

CALLBACK = """
import json, os
from hydra.experimental.callback import Callback

def note(*entry):
    with open(os.environ["NOTES"], "a") as file:
        print(json.dumps(entry), file=file)

class Notes(Callback):
    def on_run_start(self, config, **_): note("run_start")
    def on_run_end(self, config, **_): note("run_end")
    def on_multirun_start(self, config, **_): note("multirun_start")
    def on_multirun_end(self, config, **_): note("multirun_end")
    def on_job_start(self, config, **_): note("job_start", config.seed, os.getcwd(), os.environ.get("COLOUR"))
    def on_job_end(self, config, job_return, **_): note("job_end", job_return.return_value)
"""


@pytest.fixture
def notes(monkeypatch):
    """Gives what the callback of `NOTING` has seen."""
    Path("noting.py").write_text(CALLBACK)
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setenv("NOTES", str(path := Path("notes").absolute()))
    return lambda: [json.loads(line) for line in path.read_text().splitlines()]


NOTING = "+hydra.callbacks.notes._target_=noting.Notes +hydra.job.env_set.COLOUR=red hydra.job.chdir=true"


def load(path):
    return yaml.safe_load(Path(path).read_text())


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def test_a_run_leaves_hydras_files_and_can_be_repeated_from_them():
    succeed(f"{TOY} seed=3 hydra.run.dir=run")
    assert load("run/.hydra/config.yaml") == read_config(Path("run")).settings
    assert {"seed=3", "system=toy3d"} <= set(load("run/.hydra/overrides.yaml"))
    assert load("run/.hydra/hydra.yaml")["hydra"]["runtime"]["choices"]["system"] == "toy3d"
    succeed("--config-path run/.hydra --config-name config hydra.run.dir=again")
    assert numbers_in("again") == numbers_in("run")


def test_a_sweep_leaves_hydras_files():
    succeed(f"{SWEEP} seed=0,1")
    hydra = load("sweep/multirun.yaml")["hydra"]
    assert "seed=0,1" in hydra["overrides"]["task"] and hydra["sweeper"]["_target_"].endswith("BasicSweeper")
    assert load("sweep/seed-1/.hydra/config.yaml")["seed"] == 1
    assert "seed=1" in load("sweep/seed-1/.hydra/overrides.yaml")
    assert load("sweep/seed-1/.hydra/hydra.yaml")["hydra"]["job"]["num"] == 1


def test_a_run_has_its_callbacks_its_environment_and_its_working_folder(notes):
    here = Path.cwd()
    succeed(f"{QUICK} {NOTING} hydra.run.dir=run hydra.output_subdir=null")
    started = ["job_start", 0, str(here / "run"), "red"]
    assert notes() == [["run_start"], started, ["job_end", 0.5], ["run_end"]]
    assert Path.cwd() == here and "COLOUR" not in os.environ and not Path("run/.hydra").exists()


@pytest.mark.parametrize("launcher", ["basic", "local hydra.launcher.n_jobs=1"])
def test_so_has_each_job_of_a_sweep(notes, launcher):
    succeed(f"{SWEEP} {NOTING} seed=4,5 hydra/launcher={launcher} 'hydra.sweep.subdir=${{hydra.job.num}}'")
    starts = [["job_start", 4 + number, str(Path(f"sweep/{number}").absolute()), "red"] for number in (0, 1)]
    end = ["job_end", 0.5]
    assert notes() == [["multirun_start"], starts[0], end, starts[1], end, ["multirun_end"]]
    assert list(table_in("sweep", "summary.csv")["seed"]) == [4, 5]


def test_a_job_returns_the_objective(notes):
    succeed(f"{TOY} {NOTING} 'objective=[cycles,n_readings]' hydra.run.dir=run")
    assert ["job_end", [3, result_in("run")["n_readings"]]] in notes()


def test_folders_may_be_named_by_interpolation():
    succeed(f"{QUICK} seed=2 'hydra.run.dir=runs/${{now:%Y}}/${{hydra.job.name}}-${{seed}}'")
    assert len(list(Path("runs").glob("2???/jamtrain-2/result.json"))) == 1
    succeed("-m system=toy3d task=measure seed=0,1 'hydra.sweep.subdir=${hydra.job.override_dirname}' "
            "hydra/launcher=basic hydra.sweep.dir=sweep")  # fmt: skip
    assert result_in("sweep/seed=1,system=toy3d,task=measure")["seed"] == 1


def test_a_setting_may_refer_to_another_to_hydras_and_to_the_environment(monkeypatch):
    monkeypatch.setenv("TOP", "0.9")
    words = "'seed=${hydra:job.num}' 'range.max=${oc.env:TOP}' 'range.step=${range.max}'"
    succeed(f"{SWEEP} {words} range.min=0.1,0.2")
    settings = [read_config(job.parent).settings for job in sorted(Path("sweep").glob("*/config.json"))]
    assert [(each["seed"], each["range"]["step"]) for each in settings] == [(0, 0.9), (1, 0.9)]


def test_settings_are_added_forced_and_removed():
    succeed(f"{QUICK} +note=first ++seed=2 ~system._draw_ hydra.run.dir=run")
    settings = read_config(Path("run")).settings
    assert (settings["note"], settings["seed"], "_draw_" in settings["system"]) == ("first", 2, False)
    assert (
        "dashboard"
        not in succeed("system=toy3d task=train target.value=0.6 output.figures=false ~tracking").out
    )


def test_an_experiment_is_a_file_of_a_few_lines():
    write(
        "lab/experiment/mine.yaml",
        "# @package _global_\ndefaults:\n  - override /system: toy3d\n  - override /task: measure\nseed: 7\n",
    )
    succeed("--config-dir lab +experiment=mine hydra.run.dir=run")
    assert (result_in("run")["seed"], result_in("run")["value"]) == (7, 0.5)
    search = f"'hydra.searchpath=[file://{Path('lab').absolute()}]'"
    assert "is finished" in succeed(f"--check {search} +experiment=mine hydra.run.dir=run").out


def test_a_primary_config_of_ones_own_builds_on_ours():
    write("lab/mine.yaml", "defaults:\n  - config\n  - _self_\n  - override system: toy3d\nseed: 7\n")
    for flags in ("--config-path lab --config-name mine", "-cd lab -cn mine.yaml"):
        succeed(f"{flags} task=measure")
    (folder,) = Path("outputs").iterdir()
    assert folder.name.startswith("measure-toy3d-seed7")


@pytest.mark.parametrize(
    ("words", "printed"),
    [
        ("--cfg job seed=4", "\nseed: 4\n"),
        ("--cfg hydra hydra/launcher=joblib", "JoblibLauncher"),
        ("--cfg all", "\nhydra:\n"),
        ("-c job -p system.n_particles system=small", "32\n"),
        ("--cfg job --resolve 'range.step=${range.max}'", "step: 0.5"),
        ("--cfg job 'range.step=${range.max}'", "step: ${range.max}"),
        ("--info", "Config search path"),
        ("--info defaults-tree system=small", "system: small"),
        ("--info plugins", "SlurmLauncher"),
        ("--hydra-help", "hydra/launcher: "),
        ("-sc install=bash", "complete -o"),
    ],
)
def test_hydras_flags_print_and_write_nothing(words, printed):
    assert printed in "\n" + succeed(words).out
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("typed", "offered"), [("system=sm", "system=small"), ("protocol.max_cy", "protocol.max_cycles=")]
)
def test_the_shell_completes_options_and_settings(typed, offered, monkeypatch):
    monkeypatch.setenv("COMP_LINE", f"jamtrain {typed}")
    assert succeed("-sc query=bash").out.split() == [offered]


@pytest.mark.parametrize(
    ("words", "n_jobs"),
    [
        ("'potential=glob(h*)'", 2),
        ("'potential=glob(*,exclude=[function,morse])'", 3),
        ("'seed=choice(1,2)' 'range.max=range(0.3,0.6,0.1)'", 6),
        ("'seed=shuffle(range(4))' hydra.launcher.n_jobs=-1", 4),
        ("'readout.cycles=[0],[0,-1]'", 2),
        ("+note=a,b", 2),
    ],
)
def test_hydras_grammar_of_sweeps_is_understood(words, n_jobs):
    assert f"{n_jobs} of {n_jobs} jobs" in succeed(f"--check -m system=small {words}").out


def test_files_with_odd_names_can_be_swept():
    names = ["phi=0.9.csv", "~draft.csv"]
    for name in names:
        write(name, (ROOT / "tests/app/kept/format-1/final.csv").read_text())
    succeed(f"{SWEEP} system=file system.path={','.join(names)}")
    assert list(table_in("sweep", "summary.csv")["status"]) == ["converged"] * 2


@pytest.mark.slow
def test_verbose_shows_more_and_hydras_own_logging_can_be_chosen():
    def run(words):
        command = [sys.executable, ROOT / "run.py", *QUICK.split(), *words.split()]
        ended = subprocess.run(command, capture_output=True, text=True, check=True)
        return ended.stdout + ended.stderr

    assert "Config search path" in run("hydra.verbose=hydra")
    assert "][DEBUG] - " in run("hydra/job_logging=default hydra.verbose=true hydra.run.dir=run")
    assert "[DEBUG]" in Path("run/jamtrain.log").read_text()


def test_a_callback_that_cannot_be_made_is_refused_by_name():
    assert "absent.Callback" in refusal(f"{QUICK} +hydra.callbacks.mine._target_=absent.Callback")


def test_an_objective_that_the_result_lacks_is_named():
    assert "objective=valeu is unknown (did you mean value?)" in succeed(f"{QUICK} objective=valeu").err
