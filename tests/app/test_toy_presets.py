"""The presets of docs/theory.md give the outcomes that it lists, and their figures."""

import pytest
from command_line import BARE, succeed, table_in


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "memories", "figure"),
    [
        ("toy2d", ["none", "none", "upper_only", "none"], "toy2d"),
        ("toy3d", ["two_sided", "upper_only", "none", "lower_only"], "toy3d"),
        ("toy_constraint", ["none", "none", "upper_only", "upper_only"], "mean_readout"),
    ],
)
def test_a_preset_gives_its_memories_and_its_figure(tmp_path, preset, memories, figure):
    succeed(f"sweeps={preset} 'readout.cycles=[-1]' {BARE} hydra.sweep.dir={tmp_path}/sweep")
    runs = table_in(tmp_path / "sweep", "summary.csv")
    assert runs["status"].tolist() == ["absorbed"] * 4
    assert runs["memory"].tolist() == memories
    assert (tmp_path / f"sweep/figures/{figure}.png").is_file()
