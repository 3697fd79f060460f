"""`jamtrain.run` and `jamtrain.sweep` do what the command does, wherever they are called from."""

import logging
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from command_line import (
    BARE,
    FAULTY,
    PACKING,
    PATIENCE_SECONDS,
    TOY,
    numbers_in,
    plant_fault,
    refusal,
    result_in,
    run,
    succeed,
    table_in,
)

import jamtrain
from jamtrain import InputError, JamtrainError, Mixture, Plan, PowerLaw, Range, Verdict

pytestmark = pytest.mark.usefixtures("reports_without_figures")

WORDS = shlex.split(TOY)
OWN = ["range.max=1", "range.step=1", "readout.targets=[0.5]", *BARE.split()]

RULE = """
from jamtrain import Plan, Verdict

def halve(history, optimizer, protocol):
    if len(history) == 3:
        return Verdict("stalled", "three are enough")
    return Plan(optimizer.learning_rate / 2 ** len(history))
"""


def test_a_run_has_its_folder_its_result_and_its_tables():
    found = jamtrain.run(*WORDS, "seed=3")
    assert "finished already" in succeed(f"{TOY} seed=3").err
    assert [found.folder] == list(Path("outputs").absolute().iterdir())
    assert found.result == result_in(found.folder) and found.experiment.seed == 3
    assert list(found.cycles["n_steps"]) == [each.n_steps for each in found.training.cycles]
    assert found.readout.equals(table_in(found.folder, "readout.csv")) and len(found.readout) == 12


def test_the_classes_have_the_defaults_of_the_command():
    used = jamtrain.run("task=measure").experiment
    assert (used.system(), used.potential, used.ranges) == (Mixture(), PowerLaw(), (Range(),))
    for section in (used.optimizer, used.protocol, used.readout, used.parameters):
        assert section == type(section)()


def test_every_task_can_be_called():
    cycled = jamtrain.run(*WORDS, folder="a folder")
    source = [f"source={cycled.folder}", *BARE.split()]
    measured = jamtrain.run("task=measure", "system=toy3d")
    assert measured.result["value"] == 0.5 and measured.cycles.empty and measured.training is None
    trained = jamtrain.run("task=train", "system=toy3d", "target.value=0.7", *BARE.split())
    assert trained.result["value"] == pytest.approx(0.7)
    read = jamtrain.run("task=readout", "readout.targets=[0.5]", *source)
    assert set(read.readout["target"]) == {0.5} and read.cycles.equals(cycled.cycles)
    assert "P3" in jamtrain.run("task=probe", *source).result
    assert jamtrain.run("task=report", *source).result["report"] == cycled.folder / "report.html"


def test_a_run_begun_in_one_is_finished_in_the_other():
    succeed(f"{PACKING} hydra.run.dir=unbroken")
    command = f"{FAULTY} {PACKING}"
    plant_fault("raise", "cycle 1")
    assert run(command).code == 1
    plant_fault("raise", "cycle 3")
    with pytest.raises(JamtrainError, match="ZeroDivisionError"):
        jamtrain.run(*shlex.split(command))
    assert "resuming after cycle 2" in succeed(command).err
    assert numbers_in(jamtrain.run(*shlex.split(command)).folder) == numbers_in("unbroken")


@pytest.mark.parametrize(
    ("words", "keywords", "named"),
    [
        (["sede=1"], {}, "did you mean seed"),
        ([["seed=1"]], {}, "is not a word"),
        (["system=small seed=1"], {}, "system=small seed=1"),
        (["sweeps=ensemble"], {}, "jamtrain.sweep"),
        (["seed=0,1"], {}, "jamtrain.sweep"),
        (["--help"], {}, "command line"),
        ([], {"landscape": jamtrain.Mixture()}, "give a Landscape"),
        (["system=small"], {"landscape": jamtrain.Toy3D()}, "system=small is settled"),
        ([], {"rule": "halve"}, "must be a function"),
        ([], {"rule": lambda history: None}, "must take"),
    ],
)
def test_a_mistake_is_raised_before_anything_is_written(words, keywords, named):
    with pytest.raises(InputError, match=named):
        jamtrain.run(*words, **keywords)
    assert not list(Path().iterdir())


def test_a_call_leaves_the_process_as_it_was():
    def state():
        loggers = [logging.getLogger(name) for name in ("", "jamtrain")]
        return [(each.level, each.handlers[:]) for each in loggers], sys.argv[:], dict(os.environ), Path.cwd()

    before = state()
    jamtrain.run("task=measure", "system=toy3d", "hydra.job.chdir=true")
    jamtrain.sweep("task=measure", "system=toy3d", "seed=0,1", "hydra/launcher=basic")
    assert state() == before


def test_a_sweep_gives_its_tables_and_raises_only_after_every_job():
    words = [*shlex.split(f"{FAULTY} {TOY}"), "seed=range(3)", "hydra/launcher=basic"]
    plant_fault("raise", "cycle 1", seed=0)
    with pytest.raises(JamtrainError, match="seed-0: ZeroDivisionError"):
        jamtrain.sweep(*words, folder="sweep")
    assert list(jamtrain.load_sweep("sweep").runs["status"]) == ["failed", "not_absorbed", "not_absorbed"]
    tables = jamtrain.sweep(*words, folder="sweep")
    assert list(tables.runs["cycles"]) == [3, 3, 3] and (tables.folder / "report.html").exists()


def test_a_landscape_from_python_is_resumed_with_the_same_one_alone():
    first = jamtrain.run(*OWN, "protocol.max_cycles=1", landscape=jamtrain.Toy3D())
    again = jamtrain.run(*OWN, "protocol.max_cycles=2", landscape=jamtrain.Toy3D())
    assert again.folder == first.folder and list(again.cycles["cycle"]) == [0, 1, 2]
    with pytest.raises(InputError, match="other settings"):
        jamtrain.run(*OWN, folder=first.folder, landscape=jamtrain.Toy3D((0, -3, 0.5)))
    assert jamtrain.open_run(first.folder).landscape is None
    assert jamtrain.open_run(first.folder, toy := jamtrain.Toy3D()).landscape is toy
    probe = ["task=probe", f"source={first.folder}", *BARE.split()]
    with pytest.raises(InputError, match="pass the same one as landscape="):
        jamtrain.run(*probe)
    assert "P3" in jamtrain.run(*probe, landscape=toy).result


def test_a_packing_from_python_gives_the_numbers_of_the_command():
    solid = jamtrain.PackingLandscape(jamtrain.prepare(jamtrain.Mixture(32, 16), seed=1))
    ours = jamtrain.run("task=measure", landscape=solid)
    theirs = jamtrain.run("task=measure", "system.n_particles=32", "system.n_species=16", "seed=1")
    assert ours.result["gradient"] == pytest.approx(theirs.result["gradient"], rel=1e-6)
    assert (ours.folder / "final.csv").exists()


def test_a_rule_is_named_in_a_config_file_or_passed_from_python(monkeypatch):
    Path("lab/protocol").mkdir(parents=True)
    Path("lab/halving.py").write_text(RULE)
    Path("lab/protocol/halving.yaml").write_text("rule: halving.py:halve\n")
    assert "three are enough" in succeed(f"{TOY} --config-dir lab protocol=halving").out
    monkeypatch.syspath_prepend("lab")
    from halving import halve

    found = jamtrain.run(*WORDS, rule=halve)
    assert [found.folder] == list(Path("outputs").absolute().iterdir())
    assert list(found.cycles["rate"]) == [0.01, 0.005, 0.0025]
    Path("lab/halving.py").write_text(RULE.replace("/ 2", "/ 3"))
    changed = refusal(f"{TOY} protocol.rule=lab/halving.py:halve hydra.run.dir={found.folder}")
    assert "protocol.rule names a different file" in changed
    assert list(jamtrain.run(*WORDS, rule=halve).cycles["rate"]) == [0.01, 0.005, 0.0025]


def steady(rate):
    return lambda history, *_: Plan(rate) if len(history) < 2 else Verdict("stalled", "enough")


def test_a_rule_with_no_file_is_known_by_what_it_does():
    first, same, other = (jamtrain.run(*WORDS, rule=steady(rate)) for rate in (0.01, 0.01, 0.02))
    assert first.folder == same.folder != other.folder and set(other.cycles["rate"]) == {0.02}
    assert jamtrain.open_run(first.folder).training.verdict.reason == "enough"


@pytest.mark.slow
def test_a_function_and_a_rule_reach_the_workers_of_a_sweep():
    landscape = jamtrain.FunctionLandscape(lambda p: p[0] + 0.1 * p[1], np.zeros(2))
    words = [*OWN, "range.min=0,0.5", "protocol.max_cycles=2", "hydra.launcher.n_jobs=1"]
    tables = jamtrain.sweep(*words, landscape=landscape, rule=lambda history, *_: Plan(0.02), folder="sweep")
    assert set(tables.cycles["rate"]) == {0.02} and list(tables.runs["range_min"]) == [0, 0.5]


HOST = """
import logging
import hydra, jamtrain
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig

ConfigStore.instance().store("config", {"seed": 0, "system": "theirs"})

@hydra.main(None, "config", "1.3")
def main(config):
    before = HydraConfig.get().runtime.output_dir
    words = ["task=measure", "system=toy3d", f"seed={config.seed}"]
    run = jamtrain.run(*words, folder=f"{before}/run")
    tables = jamtrain.sweep(*words, "range.max=1,2", "hydra.launcher.n_jobs=1", folder=f"{before}/sweep")
    assert HydraConfig.get().runtime.output_dir == before and hydra.compose("config").system == "theirs"
    logging.getLogger("host").info("seed %d has %d jobs", run.result["seed"], len(tables.runs))

main()
"""


@pytest.mark.slow
def test_both_work_inside_another_hydra_program():
    Path("host.py").write_text(HOST)
    command = [sys.executable, "host.py", "-m", "seed=4,5", "hydra.sweep.dir=theirs"]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    for number, seed in enumerate((4, 5)):
        assert f"seed {seed} has 2 jobs" in Path(f"theirs/{number}/host.log").read_text()


@pytest.mark.slow
def test_a_notebook_gets_a_bar_that_is_gone_at_the_end():
    manager = pytest.importorskip("jupyter_client.manager")
    kernel, client = manager.start_new_kernel(startup_timeout=PATIENCE_SECONDS)
    messages = []
    try:
        code = f"import jamtrain; jamtrain.run(*{WORDS})"
        client.execute_interactive(code, output_hook=messages.append, timeout=PATIENCE_SECONDS)
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    kinds = [each["msg_type"] for each in messages]
    assert "execute_result" in kinds and not {"stream", "error"} & set(kinds), messages
    *bars, last = (each["content"]["data"] for each in messages if each["msg_type"] == "update_display_data")
    assert "<progress" in bars[0]["text/html"] and last == {"text/plain": ""}
