"""A compiled line search of optax's, on a loss that only Python can give.

A landscape cannot be called from inside compiled code: it may call JAX itself, which can deadlock there, and
its errors and Ctrl-C would come out as errors of JAX. So the search only reads a table of the points tried.
It notes the first point that the table lacks; that one is tried, and the search runs again. The run that
lacks no point is the search that optax would have made.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jamtrain.arrays import Floats
from jamtrain.float64_jax import jax, jnp
from jamtrain.training.trials import Trial

# Given for a point that the table lacks. Any search accepts it, and so ends a run that is thrown away.
_IRRESISTIBLE_LOSS = -1e100


@dataclass
class _Table:
    tried: dict[bytes, tuple[float, Floats]] = field(default_factory=dict)
    lacking: Floats | None = None


# Compiled code can be handed a number but no object. Several threads may be searching at once.
_TABLES: dict[int, _Table] = {}


def search(update: Callable[..., Any], arguments: tuple[Any, ...], trial: Trial) -> Any:
    """The result of `update(ticket, *arguments)`, which takes its losses from `loss_at(ticket, theta)`."""
    table = _Table()
    ticket = id(table)
    _TABLES[ticket] = table
    try:
        # Signals are handled in the main thread, so in another none can be raised while the table is read.
        with ThreadPoolExecutor(1) as thread:
            while True:
                result = thread.submit(lambda: jax.block_until_ready(update(ticket, *arguments))).result()
                if table.lacking is None:
                    return result
                table.tried[table.lacking.tobytes()] = trial(table.lacking)
                table.lacking = None
    finally:
        del _TABLES[ticket]


def loss_at(ticket: Any, theta: Any) -> Any:
    """The loss at `theta`, as an expression whose derivative there is the landscape's gradient."""
    place = jax.lax.stop_gradient(theta)
    shape = jax.ShapeDtypeStruct((len(theta) + 1,), theta.dtype)
    found = jax.pure_callback(_look_up, shape, ticket, place)
    return found[0] + jnp.vdot(found[1:], theta - place)


def _look_up(ticket: Any, place: Any) -> Floats:
    table, theta = _TABLES[int(ticket)], np.array(place)
    if theta.tobytes() not in table.tried and table.lacking is None:
        table.lacking = theta
    loss, gradient = table.tried.get(theta.tobytes(), (_IRRESISTIBLE_LOSS, np.zeros_like(theta)))
    return np.concatenate([[loss], gradient])
