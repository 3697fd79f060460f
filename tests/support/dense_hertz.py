"""The Hertzian potential over all pairs of a rectangular box, with no code of the engines."""

import numpy as np


def hertzian_energy_force_and_hessian(positions, diameters, box):
    n, d = positions.shape
    separation = positions[:, None] - positions
    separation -= np.diag(box) * np.rint(separation / np.diag(box))
    r = np.linalg.norm(separation, axis=2) + np.diag(np.full(n, np.inf))
    sigma = (diameters[:, None] + diameters) / 2
    overlap, axis = np.maximum(0, 1 - r / sigma), separation / r[..., None]
    push, stiffness = overlap**1.5 / sigma, 1.5 * overlap**0.5 / sigma**2
    along = axis[..., :, None] * axis[..., None, :]
    hessian = (push / r)[..., None, None] * (np.eye(d) - along) - stiffness[..., None, None] * along
    hessian[np.arange(n), np.arange(n)] = -hessian.sum(axis=1)
    force = (push[..., None] * axis).sum(axis=1)
    return np.sum(overlap**2.5) / 5, force, hessian.transpose(0, 2, 1, 3).reshape(n * d, n * d)
