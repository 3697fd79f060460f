"""Every kind of system, parameter, target and potential, trained from the command line."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_line import BARE, PACKING, ROOT, refusal, result_in, succeed, table_in

from jamtrain.packing.formats import read_packing, write_packing

OWN_PHYSICS = """
import jax.numpy as jnp

def anisotropy(c):
    return c[0, 0, 0, 0] / c[1, 1, 1, 1]

def whole_tensor(c):
    return c

def broken(*arguments):
    return jnp.no_such_function(arguments)

def hertz(r, sigma):
    return (1 - r / sigma) ** 2.5 / 2.5

def never_zero(r, sigma):
    return (sigma / r) ** 12
"""


@pytest.fixture(autouse=True)
def _own_physics(_in_an_empty_folder):
    Path("mine.py").write_text(OWN_PHYSICS)


def measured_and_trained(words):
    """Measure the small packing, and train it to 1% more. The trained value is measured afresh."""
    succeed(f"task=measure system=small {words} hydra.run.dir=before")
    before = result_in("before")
    goal = 1.01 * before["value"]
    succeed(f"task=train system=small {BARE} {words} target.value={goal} hydra.run.dir=after")
    after = result_in("after")
    assert after["status"] == "converged", after["reason"]
    assert after["value"] == pytest.approx(goal, abs=2e-8)
    return before, after


@pytest.mark.parametrize("name", ["nu", "B", "G", "G/B", "pressure", "c_xyxy", "c_yyxx", "c_xxxy"])
def test_each_target_trains(name):
    before, after = measured_and_trained(f"target={name}")
    assert after[name] == pytest.approx(1.01 * before[name], abs=2e-8)


@pytest.mark.slow
def test_an_own_function_of_the_moduli_trains():
    _, after = measured_and_trained("target.function=mine.py:anisotropy")
    assert after["target"] == "anisotropy"
    assert after["value"] == pytest.approx(after["c_xxxx"] / after["c_yyyy"])


@pytest.mark.parametrize(
    ("words", "n_parameters", "n_resized", "n_stiffened"),
    [
        ("parameters=diameters", 16, 32, 0),
        ("'parameters.species=[0,3,15]'", 3, 6, 0),
        ("parameters=particles", 32, 32, 0),
        ("parameters=stiffnesses", 16, 0, 32),
        ("parameters=both", 32, 32, 32),
    ],
)
def test_each_set_of_parameters_changes_only_what_it_names(words, n_parameters, n_resized, n_stiffened):
    _, after = measured_and_trained(words)
    start, end = read_packing("before/final.csv"), read_packing("after/final.csv")
    assert len(after["gradient"]) == len(after["theta"]) == n_parameters
    assert np.count_nonzero(end.diameters != start.diameters) == n_resized
    assert np.count_nonzero(end.stiffness != start.stiffness) == n_stiffened


def morse(r, sigma):
    e, t = np.exp(-6 * (r / sigma - 1)), np.clip(2 * (r / sigma - 1), 0, 1)
    return (e**2 - 2 * e) / 72 * (1 - 35 * t**4 + 84 * t**5 - 70 * t**6 + 20 * t**7)


@pytest.mark.parametrize(
    ("words", "pair_energy"),
    [
        ("potential=hertz", lambda r, sigma: np.maximum(1 - r / sigma, 0) ** 2.5 / 2.5),
        ("potential.exponent=3", lambda r, sigma: np.maximum(1 - r / sigma, 0) ** 3 / 3),
        ("potential=harmonic", lambda r, sigma: np.maximum(1 - r / sigma, 0) ** 2 / 2),
        ("potential=unnormalised", lambda r, sigma: np.maximum(sigma - r, 0) ** 2 / 2),
        ("potential=morse", morse),
    ],
)
def test_each_potential_trains_and_has_the_energy_that_the_manual_gives(words, pair_energy):
    _, after = measured_and_trained(words)
    packing = read_packing("after/final.csv")
    i, j = np.triu_indices(packing.n_particles, 1)
    r = np.linalg.norm(packing.minimum_image(packing.positions[i] - packing.positions[j]), axis=1)
    sigma = (packing.diameters[i] + packing.diameters[j]) / 2
    assert after["energy"] == pytest.approx(pair_energy(r, sigma).sum(), rel=1e-10)


@pytest.mark.slow
def test_an_own_potential_runs_on_the_reference_engine_and_matches_its_built_in_twin():
    succeed("task=measure system=small hydra.run.dir=built_in")
    own = "potential=function potential.function=mine.py:hertz"
    succeed(f"task=measure system=file system.path=built_in/final.csv {own} hydra.run.dir=own")
    assert result_in("own")["nu"] == pytest.approx(result_in("built_in")["nu"], abs=1e-7)
    assert result_in("own")["gradient"] == pytest.approx(
        result_in("built_in")["gradient"], rel=1e-5, abs=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("target.function=absent.py:f", "cannot be loaded"),
        ("target.function=mine.py:absent", "cannot be loaded"),
        ("target.function=mine.py:whole_tensor", "one number"),
        ("target.function=mine.py:broken", "no_such_function"),
        ("target.function=mine.py:anisotropy target=nu", "target.name"),
        ("potential=function potential.function=mine.py:broken engine=sparse", "no_such_function"),
        ("potential=function potential.function=mine.py:never_zero engine=sparse", "potential.cutoff"),
        ("potential=function potential.function=mine.py:hertz engine=sparse", "engine=reference"),
    ],
)
def test_an_own_function_that_cannot_work_is_refused_first(words, said):
    assert said in refusal(f"task=measure system=small {words}")
    assert not Path("outputs").exists()


def test_only_cycling_with_the_harmonic_potential_is_warned_about():
    short = f"{PACKING} protocol.max_cycles=1 protocol.max_steps=50"
    assert succeed(f"{short} potential=harmonic hydra.run.dir=run").err.count("the moduli jump") == 1
    assert any("the moduli jump" in warning for warning in result_in("run")["warnings"])
    assert "jump" not in succeed(short).err
    assert "jump" not in succeed("task=measure system=small potential=harmonic").err


def test_spheres_run_the_whole_job():
    succeed("task=measure system=spheres3d hydra.run.dir=start")
    nu = result_in("start")["nu"]
    succeed(
        f"system=spheres3d range.min={nu - 0.01} range.max={nu - 0.005} range.step=0.005 protocol.dwell=0 "
        f"protocol.max_cycles=1 protocol.max_steps=100 readout.targets={nu - 0.007} readout.max_steps=50 "
        f"{BARE} hydra.run.dir=run"
    )
    assert table_in("run", "cycles.csv")["legs_converged"][0] == 1
    assert list(table_in("run", "readout.csv")["cycle"]) == [0, 1]
    assert read_packing("run/final.csv").dimension == 3


def test_a_packing_that_only_its_box_holds_up_is_warned_about():
    """Which seeds give one depends on rounding."""
    seen = set()
    for seed in range(200):
        err = succeed(f"task=measure system=small seed={seed} hydra.run.dir={seed}").err
        seen.add(unstable := result_in(str(seed))["G"] <= 0)
        assert ("cannot shear" in err) == unstable
        if len(seen) == 2:
            break
    assert seen == {False, True}


def test_the_unit_of_length_does_not_change_a_training():
    succeed("task=measure system=small potential=unnormalised hydra.run.dir=made")
    packing, scale = read_packing("made/final.csv"), 2.0**-20
    lengths = {name: getattr(packing, name) * scale for name in ("positions", "diameters", "box")}
    write_packing(replace(packing, **lengths), "tiny.csv")
    command = (
        f"task=train system=file potential=unnormalised target.value={result_in('made')['nu'] - 0.01} {BARE}"
    )
    succeed(f"{command} system.path=made/final.csv hydra.run.dir=plain")
    succeed(f"{command} system.path=tiny.csv hydra.run.dir=tiny")
    plain, tiny = result_in("plain"), result_in("tiny")
    assert (tiny["status"], tiny["n_steps"]) == ("converged", plain["n_steps"])
    assert np.array(tiny["theta"]) / scale == pytest.approx(plain["theta"], rel=1e-9)
    assert np.array(tiny["gradient"]) * scale == pytest.approx(plain["gradient"], rel=1e-6)


FIELD = ROOT / "tests/packing/field"
SWEEP = "-m task=measure hydra/launcher=basic hydra.sweep.dir=sweep"


@pytest.mark.parametrize(
    ("system", "name", "values"),
    [
        (f"system=file system.path={FIELD}/loose.csv", "packing_fraction", [0.9, 0.95]),
        (f"system=file system.path={FIELD}/clean.csv", "pressure", [0.001, 0.02]),
        ("system=small", "pressure", [0.001, 0.02]),
        pytest.param("system=spheres3d", "pressure", [0.001], marks=pytest.mark.slow),
    ],
    ids=["loose file", "jammed file", "discs", "spheres"],
)
def test_any_packing_is_swept_over_packing_fractions_or_pressures(
    system, name, values, reports_without_figures
):
    succeed(f"{SWEEP} {system} system.{name}={','.join(map(str, values))}")
    jobs = [Path("sweep", each) for each in table_in("sweep", "summary.csv")["run"]]
    assert [result_in(job)[name] for job in jobs] == pytest.approx(values, rel=1e-7)


def test_a_file_takes_a_packing_fraction_or_a_pressure_and_not_both():
    both = f"system=file system.path={FIELD}/clean.csv system.pressure=0.01 system.packing_fraction=0.9"
    assert "system.pressure" in (message := refusal(both)) and "system.packing_fraction" in message


@pytest.mark.parametrize("task", ["task=measure", "task=train target.value=0.4", "protocol.max_cycles=1"])
def test_what_a_file_held_and_jamtrain_ignores_is_in_the_result(task):
    quick = "protocol.max_first_steps=2 protocol.max_steps=2 'readout.cycles=[]'"
    ended = succeed(f"{task} system=file system.path={FIELD}/bonded.gsd {quick} {BARE} hydra.run.dir=run")
    (warning,) = [each for each in result_in("run")["warnings"] if "bonds" in each]
    assert ended.err.count(warning) == 1


@pytest.mark.parametrize(("words", "n_species"), [("", 16), ("system.n_species=4", 4)])
def test_the_species_follow_the_particles_unless_they_are_given(words, n_species):
    succeed(f"task=measure system.n_particles=64 {words} hydra.run.dir=run")
    assert read_packing("run/final.csv").n_species == n_species
