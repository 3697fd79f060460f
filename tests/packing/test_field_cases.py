"""Small files in the forms that other people's programs write, each through the whole command.

cases.json gives the further settings and the right outcome of each. Its energies were summed directly from
the positions.
"""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from command_line import BARE, refusal, succeed

from jamtrain.packing.formats import read_packing

FIELD = Path(__file__).parent / "field"
CASES = json.loads((FIELD / "cases.json").read_text())


def command(name, folder, *settings):
    words = ["system=file", f"system.path={FIELD / name}", f"hydra.run.dir={folder}", *settings]
    return f"{shlex.join(words)} {BARE}"


def net_and_contact_forces(packing):
    """The largest net force and the mean force at a contact, for harmonic spheres, summed over all pairs."""
    apart = packing.minimum_image(packing.positions[:, None] - packing.positions)
    distance = np.linalg.norm(apart, axis=-1) + np.diag(np.full(packing.n_particles, np.inf))
    sigma, k = ((each[:, None] + each) / 2 for each in (packing.diameters, packing.stiffness))
    force = k * np.maximum(1 - distance / sigma, 0) / sigma
    return np.abs(np.sum((force / distance)[..., None] * apart, axis=1)).max(), force[force > 0].mean()


@pytest.mark.parametrize("name", CASES)
def test_a_field_case_has_its_right_outcome(name, tmp_path):
    case, folder = CASES[name], tmp_path / "run"
    words = command(name, folder, "task=measure", "potential=harmonic", *case["args"])
    if "refused" in case:
        assert case["refused"] in refusal(words)
        return
    ended = succeed(words)
    assert case.get("says", "") in ended.out + ended.err
    net, contact = net_and_contact_forces(final := read_packing(folder / "final.csv"))
    assert net < 1e-5 * contact
    if "energy" in case:
        result = json.loads((folder / "result.json").read_text())
        assert final.n_particles == 36
        assert result["energy"] == pytest.approx(case["energy"], rel=1e-5 if name.endswith("gsd") else 1e-10)
    if "keeps" in case:
        written, kept = case["keeps"]
        assert kept.encode() in (folder / written).read_bytes()


def test_labels_outlast_training_and_a_resumed_run(tmp_path):
    lines = (FIELD / "type_labels.data").read_text().splitlines()
    rows = [f"{500 - 7 * k} {row.partition(' ')[2]}" for k, row in enumerate(lines[-36:])]
    source, folder = tmp_path / "own.data", tmp_path / "run"
    source.write_text("\n".join([*lines[:-36], *rows, ""]))
    settings = ["range.min=0.5", "range.max=0.51", "range.step=0.01", "protocol.max_steps=5"]
    settings += ["readout.targets=[0.5]", "readout.max_steps=2", "output.trajectory=true"]
    succeed(command(source, folder, *settings, "protocol.max_cycles=1"))
    succeed(command(source, folder, *settings, "protocol.max_cycles=2", "output.formats=[lammps_data]"))
    for name in ("final.csv", "final.data", "trajectory.gsd"):
        kept = read_packing(folder / name).provenance
        in_order = np.argsort(kept.rows)
        assert kept.ids[in_order].tolist() == [500 - 7 * k for k in range(36)]
        assert [kept.type_names[each] for each in kept.types[in_order]] == [row.split()[1] for row in rows]
        assert kept.type_names == {1: "small", 2: "large"}
