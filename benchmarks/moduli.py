"""All the moduli and the gradient of Poisson's ratio, for a packing that is already at rest."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.results import Comparison
from benchmarks.timing import in_turns
from jamtrain.mechanics.equilibrium import HERTZ, prepare
from jamtrain.mechanics.observables import observable_named
from jamtrain.mechanics.solid import ENGINES, engine_named
from jamtrain.packing.mixture import Mixture


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    packing, nu = prepare(Mixture(128 if small else 1024)), observable_named("nu", 2)
    respond = {
        name: partial(engine_named(name)(packing, HERTZ).respond, packing.diameters, packing.stiffness, nu)
        for name in ENGINES
    }
    seconds = in_turns(respond, rounds=1 if small else 7)
    ours, theirs = respond["sparse"]().d_diameters, respond["reference"]().d_diameters
    yield Comparison(
        f"moduli and gradient, N={packing.n_particles:,}",
        seconds["sparse"],
        "JAX MD",
        seconds["reference"],
        target=100,
        note=f"the gradients differ by {np.linalg.norm(ours - theirs) / np.linalg.norm(theirs):.0e}",
    )
