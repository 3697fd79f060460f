"""The film of a cycle shows that cycle, and marks the contacts that the verdict counts."""

import numpy as np
import pytest
from command_line import refusal
from PIL import Image, ImageChops

import jamtrain
from jamtrain import CycleProtocol, InputError, Range
from jamtrain.figures.animation import gaps
from jamtrain.figures.cycle_frames import cycle_frames, holding_contacts

BRIEF = ("system=small", "protocol=anneal", "protocol.max_cycles=2", "range.min=0.3", "tracking=none")
COARSE = ("readout.cycles=[-1]", "readout.targets=[0.4]", "output.figures=false")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return jamtrain.run(*BRIEF, *COARSE, folder=tmp_path_factory.mktemp("run"))


def test_the_frames_go_down_the_range_and_back_to_where_the_cycle_ended(run):
    frames = cycle_frames(run.landscape, run.training, 2, n_frames=2)
    assert [frame.value for frame in frames] == pytest.approx([0.5, 0.4, 0.3, 0.4, 0.5], abs=0.05)
    assert [frame.rising for frame in frames] == [False, False, False, True, True]
    assert frames[-1].point.theta == pytest.approx(run.training.cycles[2].end.theta, abs=1e-3)
    for frame in frames:
        assert gaps(run.landscape.packing_at(frame.point), frame.contacts).max() < 0


def test_the_packing_moves_in_the_film(run, tmp_path):
    path = jamtrain.animate_cycle(run.landscape, run.training, run.readout, tmp_path / "a.gif", n_frames=1)
    with Image.open(path) as film:
        assert film.n_frames == 3
        packing_alone = (0, film.height // 8, film.width // 2, film.height)
        top = film.convert("RGB").crop(packing_alone)
        film.seek(1)
        assert ImageChops.difference(top, film.convert("RGB").crop(packing_alone)).getbbox()


def test_an_end_that_is_not_remembered_has_no_contact_marked(run):
    assert holding_contacts(run.landscape, run.training, run.readout) == {"lower": None, "upper": None}


@pytest.mark.slow
def test_the_setting_adds_the_film_to_a_finished_run_and_takes_it_away(run):
    again = jamtrain.run(*BRIEF, *COARSE, "output.animation=true", folder=run.folder)
    assert (run.folder / "figures/cycle.gif").is_file()
    assert (again.result["theta"], again.result["warnings"]) == (run.result["theta"], run.result["warnings"])
    jamtrain.run(*BRIEF, *COARSE, folder=run.folder)
    assert not (run.folder / "figures/cycle.gif").exists()


@pytest.mark.slow
def test_a_marked_contact_all_but_touches_at_its_own_end():
    for seed in range(8):  # which seeds remember depends on the processor
        landscape = jamtrain.PackingLandscape(jamtrain.prepare(jamtrain.Mixture(32, 16), seed))
        training = jamtrain.cycle(landscape, Range(0, 0.5), protocol=CycleProtocol(max_retries=0))
        table = jamtrain.readout(landscape, training, jamtrain.ReadoutSettings(cycles=(-1,), max_steps=3000))
        if jamtrain.assess(training, table, landscape=landscape).lower_backing == "contact":
            break
    else:
        pytest.fail("no seed has a contact behind its lower edge")
    pairs = holding_contacts(landscape, training, table)["lower"]
    lower, upper = (gaps(landscape.packing_at(end), pairs) for end in training.ends(training.cycles[-1]))
    assert np.abs(lower / upper).min() < 0.2


def test_what_cannot_be_animated_is_refused(run):
    with pytest.raises(InputError, match=r"must end in \.gif"):
        jamtrain.animate_cycle(run.landscape, run.training, run.readout, "film.mp4")
    with pytest.raises(InputError, match="only a packing"):
        jamtrain.animate_cycle(jamtrain.Toy2D(), run.training, run.readout, "film.gif")
    for words in ("system=toy2d", "task=measure", "range=density"):
        assert "output.animation is for" in refusal(f"--check {words} output.animation=true")
