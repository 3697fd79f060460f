"""How the default optimiser follows the size of a packing."""

from dataclasses import replace

from jamtrain.landscapes.interface import Landscape, packing_at
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol

# A soft mode holds a few particles, so in a larger packing it must be softer to move F as far. The gain
# rises, and a kink grows thinner than a step. Past this many particles the final rate falls as this power.
USUAL_PARTICLES, POWER = 128, 4 / 3


def sized_for(landscape: Landscape, optimizer: Optimizer, protocol: CycleProtocol) -> Optimizer:
    """An optimiser whose final rate was left to its default, with the rate that suits the landscape."""
    packing = packing_at(landscape, landscape.start)
    if not (packing and protocol.rule == "age" and optimizer.name == "steepest" and optimizer.anneals):
        return optimizer
    rate = optimizer.final_learning_rate * min(1.0, USUAL_PARTICLES / packing.n_particles) ** POWER
    return replace(optimizer, final_learning_rate=float(f"{rate:.1e}"))
