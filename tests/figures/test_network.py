from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_hex

from jamtrain.errors import InputError
from jamtrain.figures import style
from jamtrain.figures.cycle_contacts import cycle_contacts
from jamtrain.figures.network import plot_cycle_network, plot_network
from jamtrain.landscapes.constraints import Bounds, Constrained
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.landscapes.toys import Toy2D
from jamtrain.mechanics.equilibrium import Equilibrium, measure
from jamtrain.packing.mixture import Mixture
from jamtrain.training.cycle import cycle
from jamtrain.training.protocol import CycleProtocol, Range


def touching(packing):
    """Every overlapping pair, by looking at them all."""
    first, second = np.triu_indices(packing.n_particles, 1)
    separations = packing.minimum_image(packing.positions[first] - packing.positions[second])
    overlap = np.linalg.norm(separations, axis=1) < (packing.diameters[first] + packing.diameters[second]) / 2
    return np.column_stack([first, second])[overlap]


def as_set(pairs):
    return set(map(tuple, pairs.tolist()))


def drawn(axes, kind):
    return [each for each in axes.collections if isinstance(each, kind)]


@pytest.fixture(scope="module")
def trained():
    """Dense enough to have no rattlers, so that a contact is simply an overlap."""
    start = measure(Mixture(64, 16, packing_fraction=1.0).scatter(0))
    landscape, pressure = PackingLandscape(start.packing), start.values["pressure"]
    protocol = CycleProtocol(max_cycles=1, max_steps=500, max_first_steps=500)
    return landscape, cycle(
        landscape, Range(0.8 * pressure, 1.1 * pressure, 0.15 * pressure, "pressure"), protocol=protocol
    )


def test_the_changes_of_a_cycle_agree_with_its_overlaps_and_its_counts(trained):
    landscape, training = trained
    last = training.cycles[1]
    found = cycle_contacts(landscape, training)
    lower, upper = (as_set(touching(landscape.packing_at(end))) for end in training.ends(last))
    assert as_set(found.contacts) == upper
    assert as_set(found.only_upper) == upper - lower != set()
    assert as_set(found.only_lower) == lower - upper
    assert not as_set(found.passing) & (upper ^ lower)
    assert len(upper ^ lower) + len(found.passing) <= last.ncc_cum


def test_a_contact_that_is_the_same_at_both_ends_is_still_seen_to_change(trained):
    landscape, training = trained
    last, found = training.cycles[1], cycle_contacts(landscape, training)
    same_ends = replace(last, legs=tuple(replace(leg, end=last.end) for leg in last.legs))
    hidden = cycle_contacts(landscape, replace(training, cycles=(training.cycles[0], same_ends)))
    assert len(hidden.only_upper) == len(hidden.only_lower) == 0
    assert as_set(hidden.passing) == as_set(np.concatenate(found[2:]))


def test_each_kind_of_change_is_drawn_and_counted(trained):
    landscape, training = trained
    found = cycle_contacts(landscape, training)
    figure = plot_cycle_network(Constrained(landscape, Bounds(0.1, 10)), training)
    _box, *kinds = drawn(figure.axes[1], LineCollection)
    counts = [len(found.passing), len(found.only_lower), len(found.only_upper)]
    assert [len(each.get_segments()) / 2 for each in kinds] == counts
    assert f"cycle 1 ({sum(counts)})" in figure.axes[1].get_title()
    assert style.png_bytes(figure, dpi=30).startswith(b"\x89PNG")


def test_a_training_without_a_cycle_and_a_landscape_without_particles(trained):
    landscape, training = trained
    for kept, title in ((1, "first training"), (0, "No training")):
        figure = plot_cycle_network(landscape, replace(training, cycles=training.cycles[:kept]))
        assert title in figure.axes[1].get_title()
    with pytest.raises(InputError, match="no contact network"):
        plot_cycle_network(Toy2D(), training)


@pytest.mark.parametrize("dimension", [2, 3])
def test_contacts_and_rattlers_are_drawn_in_any_unit_and_never_across_the_box(dimension):
    packing = Mixture(128, 2, dimension).scatter(0)
    pairs = touching(packing)
    contacts = pairs[pairs.min(axis=1) >= 5]
    tiny = replace(
        packing, **{name: 1e-9 * getattr(packing, name) for name in ("positions", "diameters", "box")}
    )
    equilibrium = Equilibrium(tiny, {}, contacts, 0.0)
    figure = plot_network(equilibrium)
    (discs,), (_box, network) = (drawn(figure.axes[0], kind) for kind in (EllipseCollection, LineCollection))
    colors = [to_hex(color) for color in discs.get_facecolors()]
    assert (len(colors), colors.count(style.ORANGE)) == (128, equilibrium.rattlers.sum())
    lengths = np.linalg.norm(np.diff(network.get_segments(), axis=1), axis=2)
    assert len(lengths) == 2 * len(contacts)
    assert 0.5 < lengths.max() < 0.7
    assert style.png_bytes(figure, dpi=30).startswith(b"\x89PNG")
