"""What a result should be read with care for, though nothing went wrong."""

from jamtrain.landscapes.interface import Landscape
from jamtrain.mechanics.equilibrium import Equilibrium
from jamtrain.mechanics.potentials import PowerLaw
from jamtrain.runs.experiment import Experiment


def cycling_warnings(experiment: Experiment) -> list[str]:
    potential = experiment.potential
    if isinstance(potential, PowerLaw) and potential.exponent <= 2:
        return [
            f"with potential.exponent={potential.exponent:g} the moduli jump when a contact changes. The "
            "theory of this memory needs them continuous, and a target inside a jump cannot be met; "
            "potential=hertz has no jumps"
        ]
    return []


def warnings_about_start(start: Equilibrium | Landscape) -> list[str]:
    """Those of its file; and a quench in a fixed box finds a minimum that need not be one in its shape."""
    if not isinstance(start, Equilibrium):
        return []
    of_the_file = list(start.packing.provenance.warnings) if start.packing.provenance else []
    if start.values["G"] > 0:
        return of_the_file
    return [
        *of_the_file,
        f"the starting packing has G = {start.values['G']:.3g}: it is stable only because its box cannot "
        "shear, and its nu is not that of a solid. Another seed, or more particles, avoids that",
    ]
