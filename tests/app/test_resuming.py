"""Nothing is lost: whatever stops a run, the same command gives what an unbroken run gives."""

import json
import signal
import time
from pathlib import Path

import pytest
from command_line import (
    BARE,
    FAULTY,
    PACKING,
    TOY,
    finish,
    numbers_in,
    plant_fault,
    refusal,
    result_in,
    run,
    run_apart,
    snapshot,
    started,
    succeed,
    table_in,
    wait_until,
)

from jamtrain.records.run_folder import read_result

slow = pytest.mark.slow


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """Gives the numbers of a command that nothing interrupts."""
    known = {}

    def numbers(command):
        if command not in known:
            folder = tmp_path_factory.mktemp("unbroken")
            succeed(f"{command} hydra.run.dir={folder}")
            known[command] = numbers_in(folder)
        return known[command]

    return numbers


def test_the_same_seed_gives_the_same_numbers_on_any_number_of_threads(unbroken):
    succeed(f"{PACKING} threads=1 hydra.run.dir=one")
    succeed(f"{PACKING} seed=1 hydra.run.dir=other")
    assert numbers_in("one") == unbroken(f"{PACKING} threads=3")
    assert numbers_in("other")["final.csv"] != numbers_in("one")["final.csv"]


@pytest.mark.parametrize(
    ("fault", "when", "resumes"),
    [
        ("kill", "cycle 2", "resuming after cycle 1"),
        pytest.param("kill", "readout, 4 of", "resuming the readout after 4 readings", marks=slow),
        pytest.param("kill", "cycle 0", "cycle   0", marks=slow),
        pytest.param("kill", "writing the result", "resuming the readout after 9 readings", marks=slow),
        pytest.param("ctrl-c", "cycle 2", "resuming after cycle 1", marks=slow),
        pytest.param("ctrl-c", "readout, 4 of", "resuming the readout after 4 readings", marks=slow),
    ],
)
def test_a_stopped_run_resumes_to_the_last_digit(unbroken, fault, when, resumes):
    command = f"{FAULTY} {PACKING} hydra.run.dir=run"
    plant_fault(fault, when)
    stopped = run_apart(command)
    if fault == "kill":
        assert stopped.code == -signal.SIGKILL, stopped.err
    else:
        assert stopped.code == 130
        assert "the same command resumes" in stopped.err and "Traceback" not in stopped.err
    assert read_result(Path("run"))["status"] == "interrupted"
    assert resumes in succeed(command).err
    assert numbers_in("run") == unbroken(f"{PACKING} threads=3")


@slow
@pytest.mark.parametrize("when", ["cycle 2", "readout, 4 of"])
def test_a_full_disk_gives_one_clear_error_and_loses_nothing(unbroken, when):
    command = f"{FAULTY} {TOY} hydra.run.dir=run"
    plant_fault("full", when)
    code, _, err = run_apart(command)
    assert code == 1 and "Traceback" not in err
    assert err.splitlines()[-1].startswith("error: cannot write")
    assert not list(Path("run").rglob(".partial-*"))
    assert "resuming" in succeed(command).err
    assert numbers_in("run") == unbroken(TOY)


def test_an_error_is_recorded_and_the_same_command_tries_again(unbroken):
    command = f"{FAULTY} {TOY} hydra.run.dir=run"
    plant_fault("raise", "cycle 2")
    code, _, err = run(command)
    assert code == 1 and "ZeroDivisionError" in err and "Traceback" not in err
    assert result_in("run")["status"] == "failed"
    assert "Traceback" in Path("run/run.log").read_text()
    assert "resuming after cycle 1" in succeed(command).err
    assert numbers_in("run") == unbroken(TOY)


@slow
@pytest.mark.parametrize(
    "words",
    ["protocol.max_cycles=24", "protocol.noise=1e-9 protocol.max_cycles=4", "protocol=paper optimizer=paper"],
)
def test_a_run_that_is_stopped_in_every_cycle_still_makes_the_same_choices(unbroken, words):
    """The longest run here has time to cool, and to retry from earlier cycles."""
    expected = unbroken(f"{PACKING} {words}")
    command = f"{FAULTY} {PACKING} {words} hydra.run.dir=run"
    for index in range(1, expected["result.json"]["cycles"] + 1):
        plant_fault("raise", f"cycle {index},")
        assert run(command).code == 1
    succeed(command)
    assert numbers_in("run") == expected


@pytest.mark.parametrize(
    ("when", "damaged", "resumes"),
    [
        ("cycle 3", "training.npz", "resuming after cycle 1"),
        ("cycle 3", "training*.npz", "cycle   0"),
        ("cycle 3", "start.npz", "resuming after cycle 2"),
        ("readout, 4 of", "readings.npz", "after 3 readings"),
    ],
)
def test_a_truncated_checkpoint_gives_way_to_the_one_before(unbroken, when, damaged, resumes):
    command = f"{FAULTY} {PACKING} hydra.run.dir=run"
    plant_fault("raise", when)
    assert run(command).code == 1
    for path in Path("run/checkpoints").glob(damaged):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    err = succeed(command).err
    assert "is damaged" in err and resumes in err
    assert numbers_in("run") == unbroken(f"{PACKING} threads=3")


def test_a_single_training_goes_on_from_its_last_stretch():
    words = f"system=toy3d target.value=0.9 optimizer.learning_rate=5e-4 {BARE}"
    command = f"{FAULTY} task.name=train {words} hydra.run.dir=run"
    plant_fault("raise", "F -> 0.9, step 800,")
    assert run(command).code == 1
    began_again = plant_fault("raise", "F -> 0.9, step 400,")
    succeed(command)
    succeed(f"task=train {words} hydra.run.dir=unbroken")
    assert not began_again() and result_in("run")["theta"] == result_in("unbroken")["theta"]
    assert Path("run/losses.csv").read_text() == Path("unbroken/losses.csv").read_text()


def test_raising_max_cycles_continues_a_run(unbroken):
    succeed(f"{PACKING} protocol.max_cycles=1 hydra.run.dir=run")
    assert result_in("run")["cycles"] == 1
    assert "resuming after cycle 1" in succeed(f"{PACKING} hydra.run.dir=run").err
    assert numbers_in("run") == unbroken(f"{PACKING} threads=3")
    assert "already run 3 cycles" in refusal(f"{PACKING} protocol.max_cycles=1 hydra.run.dir=run")


def test_a_finished_run_writes_further_outputs_without_training_again(unbroken):
    succeed(f"{PACKING} hydra.run.dir=run")
    err = succeed(f"{PACKING} hydra.run.dir=run output.formats=xyz").err
    assert Path("run/final.xyz").exists() and "targets met" not in err
    assert numbers_in("run") == unbroken(f"{PACKING} threads=3")


def test_without_a_folder_the_same_command_finds_its_run_and_does_not_repeat_it():
    first = succeed(TOY)
    before = snapshot("outputs")
    again = succeed(TOY)
    assert again.out == first.out and "finished already" in again.err
    assert snapshot("outputs") == before
    succeed(f"{TOY} protocol.max_cycles=4")
    (folder,) = Path("outputs").iterdir()
    assert list(table_in(folder, "cycles.csv")["cycle"]) == [0, 1, 2, 3, 4]
    succeed(f"{TOY} range.max=0.9")
    assert len(list(Path("outputs").iterdir())) == 2


def test_other_physics_in_the_same_folder_is_refused_by_name():
    succeed(f"{TOY} hydra.run.dir=run")
    before = snapshot("run")
    assert "seed=1 where it has 0" in refusal(f"{TOY} hydra.run.dir=run seed=1")
    assert "range.max=0.9 where it has 1.0" in refusal(f"{TOY} hydra.run.dir=run range.max=0.9")
    assert "readout.max_steps=5" in refusal(f"{TOY} hydra.run.dir=run readout.max_steps=5")
    assert "holds a single run" in refusal(f"{TOY} -m seed=0,1 hydra.sweep.dir=run")
    assert "finished already" in succeed(f"{TOY} hydra.run.dir=run range.max=1 range.step=0.2 threads=1").err
    assert snapshot("run") == before


def test_an_input_file_is_known_by_its_contents():
    succeed("task=measure system=small hydra.run.dir=made")
    Path("moved.csv").write_text(Path("made/final.csv").read_text())
    command = "task=measure system=file hydra.run.dir=run system.path="
    succeed(command + "made/final.csv")
    assert "finished already" in succeed(command + "moved.csv").err
    Path("moved.csv").write_text(Path("made/final.csv").read_text().replace("1.4,", "1.41,"))
    assert "system.path names a different file" in refusal(command + "moved.csv")


@slow
def test_a_second_writer_is_turned_away(unbroken):
    command = f"{FAULTY} {TOY} hydra.run.dir=run"
    hanging = plant_fault("hang", "cycle 2")
    with started(command) as first:
        wait_until(hanging, first)
        assert read_result(Path("run"))["status"] == "running"
        code, _, err = run(command)
        assert code == 1 and "another process is writing" in err
        Path("release").touch()
        assert finish(first).code == 0
    assert numbers_in("run") == unbroken(TOY)


@pytest.mark.parametrize(
    ("theirs", "words"),
    [
        ("figures/thesis.png", "hydra.run.dir=."),
        ("final.csv", "hydra.run.dir=."),
        ("summary.csv", "-m seed=0,1 hydra.sweep.dir=."),
    ],
)
def test_a_users_own_files_are_never_overwritten(theirs, words):
    Path(theirs).parent.mkdir(exist_ok=True)
    Path(theirs).write_text("a year's work")
    before = snapshot(".")
    assert theirs in refusal(f"{TOY} {words}")
    assert snapshot(".") == before


@pytest.mark.parametrize(("text", "said"), [('{"format_version": 99}', "upgrade"), ("{", "damaged")])
def test_a_folder_that_cannot_be_understood_is_left_alone(text, said):
    Path("config.json").write_text(text)
    code, _, err = run(f"{TOY} hydra.run.dir=.")
    assert code == 1 and said in err
    assert Path("config.json").read_text() == text


def test_a_damaged_result_is_written_again(unbroken):
    succeed(f"{TOY} hydra.run.dir=run")
    Path("run/result.json").write_text('{"format_')
    succeed(f"{TOY} hydra.run.dir=run")
    assert numbers_in("run") == unbroken(TOY)


def test_a_run_records_its_settings_seed_and_versions():
    succeed(f"{TOY} seed=7 hydra.run.dir=run")
    config = json.loads(Path("run/config.json").read_text())
    assert (config["format_version"], config["choices"]["system"]) == (1, "toy3d")
    assert (config["settings"]["seed"], config["settings"]["range"]["step"]) == (7, 0.2)
    assert {"jamtrain", "numpy", "numba", "python"} <= set(result_in("run")["versions"])


@slow
def test_ctrl_c_in_the_middle_of_compiled_code_is_not_a_crash():
    with started(BARE) as process:
        assert any(line.startswith("cycle   0") for line in process.stderr)
        time.sleep(0.3)  # any moment must do, and by now it is most likely inside a leg
        process.send_signal(signal.SIGINT)
        code, _, err = finish(process)
    assert code == 130, err
