"""What an earlier release stored is opened, resumed and extended by the very commands that stored it.

released/make.py wrote the folders, with that release.
"""

import hashlib
import json
import shlex
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from command_line import ROOT, refusal, result_in, snapshot, succeed, table_in

import jamtrain
from jamtrain.app.cli.arguments import read_arguments
from jamtrain.app.config import folders
from jamtrain.app.config.hydra_state import own_hydra
from jamtrain.app.config.request import request_of
from jamtrain.records.run_folder import read_config

RELEASED = ROOT / "tests/app/released"
CONTENTS = json.loads((RELEASED / "0.1.json").read_text())


@pytest.fixture
def made(reports_without_figures):
    """Unpacks the folders here. Gives the command of one by its name, and its folder."""
    with tarfile.open(RELEASED / "0.1.tar.xz") as archive:
        archive.extractall(filter="data")
    for path in Path().rglob("*.json"):
        path.write_text(path.read_text().replace(CONTENTS["where"], str(Path.cwd())))
    return lambda name: (CONTENTS["made"][name]["command"], Path(CONTENTS["made"][name]["folder"]))


def move_the_store_here():
    """The store knows each folder by its whole path, and by a digest of that."""
    was, now = CONTENTS["where"], str(Path.cwd())
    with closing(sqlite3.connect("mlflow_store/mlflow.db")) as store, store:
        for table, column in (
            ("experiments", "artifact_location"),
            ("runs", "artifact_uri"),
            ("tags", "value"),
        ):
            store.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (was, now))
        for run, folder in store.execute("SELECT run_uuid, value FROM tags WHERE key = 'folder'").fetchall():
            key = hashlib.sha256(repr(folder).encode()).hexdigest()[:24]
            store.execute("UPDATE tags SET value = ? WHERE run_uuid = ? AND key = 'jamtrain.key'", (key, run))
        return {run for (run,) in store.execute("SELECT run_uuid FROM runs")}


@pytest.mark.slow
def test_every_released_command_still_names_its_folder():
    """If this fails, a config file has changed: see "When a default changes" in docs/developing.md."""
    found = {}
    with own_hydra():
        for command in CONTENTS["names"]:
            given = read_arguments(shlex.split(command))
            request = request_of(given.words, given.multirun, given.sources, {}).with_defaults_of("0.1")
            found[command] = str(folders._chosen_folder(request).relative_to(Path.cwd()))
    assert found == CONTENTS["names"]


@pytest.mark.parametrize("name", ["finished", "measured", "trained", "unbroken"])
def test_a_finished_run_is_found_and_left_alone(made, name):
    command, folder = made(name)
    before = snapshot(".")
    ended = succeed(command)
    assert "finished already" in ended.err and f"results:   {folder}\n" in ended.out
    assert jamtrain.open_run(folder).result == result_in(folder)
    assert snapshot(".") == before


def test_a_readout_of_a_released_run_is_found_too(made):
    command, folder = made("read")
    assert succeed(f"--check {command}").out == f"{folder} is finished\n"


def test_a_killed_run_ends_as_the_release_would_have_ended_it(made):
    command, folder = made("killed")
    assert "resuming after cycle 3" in succeed(command).err
    for name in ("cycles.csv", "readout.csv"):
        theirs = table_in("unbroken", name).drop(columns="seconds", errors="ignore")
        pd.testing.assert_frame_equal(table_in(folder, name)[theirs.columns], theirs, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "more", "n_before"), [("killed_packing", "", 4), ("finished", "protocol.max_cycles=4", 3)]
)
def test_a_packing_goes_on_with_the_settings_in_its_folder(made, name, more, n_before):
    command, folder = made(name)
    before, settings = table_in(folder, "cycles.csv"), read_config(folder).settings
    run = jamtrain.run(*shlex.split(f"{command} {more}"))
    assert run.folder == folder.absolute() and len(run.cycles) > len(before) == n_before
    pd.testing.assert_frame_equal(table_in(folder, "cycles.csv")[before.columns][:n_before], before)
    assert (run.training.protocol.rule, run.experiment.system()) == ("anneal", jamtrain.Mixture(32, 16))
    assert read_config(folder).settings["optimizer"] == settings["optimizer"]
    assert "finished already" in succeed(f"{command} {more}").err


def test_other_physics_is_still_refused(made):
    command, _ = made("killed_packing")
    assert "range.max=0.7 where it has 0.6" in refusal(f"{command} range.max=0.7")
    assert "system.pressure=0.01 where it has null" in refusal(f"{command} system.pressure=0.01")


def test_a_size_given_alone_has_its_old_species_in_its_old_folder_only(made):
    command, folder = made("sizes")
    assert "1 finished already" in succeed(f"{command} seed=1,2").err
    assert len(result_in(folder / "seed-2")["theta"]) == 32
    assert len(jamtrain.run("task=measure", "system.n_particles=64", "seed=2").result["theta"]) == 16


@pytest.mark.slow
def test_a_sweep_and_its_mlflow_store_are_extended(made):
    from mlflow import MlflowClient

    command, folder = made("sweep")
    first, runs_before = snapshot(folder / "seed-1"), move_the_store_here()
    assert "3 jobs: 3 not_absorbed" in succeed(f"{command} seed=0,1,2 hydra/launcher=local").out
    assert snapshot(folder / "seed-1") == first
    assert (
        read_config(folder / "seed-2").settings["protocol"]
        == read_config(folder / "seed-1").settings["protocol"]
    )
    client = MlflowClient(f"sqlite:///{Path('mlflow_store/mlflow.db').absolute()}")
    runs = client.search_runs([client.get_experiment_by_name("jamtrain").experiment_id])
    assert sorted(each.data.params["seed"] for each in runs if "mlflow.parentRunId" in each.data.tags) == [
        "0",
        "1",
        "2",
    ]
    assert len(runs_before) == 3 and runs_before < {each.info.run_id for each in runs}
