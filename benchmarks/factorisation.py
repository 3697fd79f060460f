"""One factorisation of a packing's Hessian, and one solve with it, against the libraries on PyPI.

Each library chooses its own ordering beforehand, and keeps its analysis of the pattern if it can.
"""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numba
import numpy as np
from scipy.sparse import coo_array, csc_array, csc_matrix, triu
from scipy.sparse.linalg import splu

from benchmarks.results import Comparison, quantity
from benchmarks.scaling import packing_of, sizes
from benchmarks.timing import in_turns
from jamtrain.arrays import Floats
from jamtrain.errors import JamtrainError
from jamtrain.mechanics.equilibrium import HERTZ
from jamtrain.mechanics.observables import observable_named
from jamtrain.mechanics.sparse.compiling import flat
from jamtrain.mechanics.sparse.engine import SparseSolid
from jamtrain.mechanics.sparse.factor import decompose
from jamtrain.mechanics.sparse.hessian import assemble
from jamtrain.mechanics.sparse.pattern import SEPARATOR, Factor
from jamtrain.mechanics.sparse.record import contents
from jamtrain.mechanics.sparse.solving import solve
from jamtrain.mechanics.sparse.workspace import Workspace

# Factor, and solve.
Solver = tuple[Callable[[], object], Callable[[], Floats]]

# The engine calls its kernels from compiled code, so a call from Python is spread over this many particles.
BATCH_PARTICLES = 5000


def run(small: bool, folder: Path) -> Iterator[Comparison]:
    for d, n in sizes(small):
        packing = packing_of(d, n)
        solid = SparseSolid(packing, HERTZ)
        solid.respond(packing.diameters, packing.stiffness, observable_named("nu", d))
        hessian = _matrix(_assembled(solid.workspace))
        loads, batch = np.random.default_rng(0).normal(size=n * d), max(1, BATCH_PARTICLES // n // (d - 1))
        solvers = {
            name: make(hessian, loads) for name, (module, make) in LIBRARIES.items() if find_spec(module)
        }
        ours = partial(_factor, solid.workspace, batch), partial(_solve, solid.workspace, loads, batch)
        solvers["sparse"] = ours
        rounds = 1 if small or n > 4000 else 3
        factoring = in_turns({name: solver[0] for name, solver in solvers.items()}, rounds)
        solving = in_turns({name: solver[1] for name, solver in solvers.items()}, rounds)
        for name, (_, solution) in solvers.items():
            if not np.linalg.norm(hessian @ solution() - loads) < 1e-6 * np.linalg.norm(loads):
                raise JamtrainError(f"{name} solved the {d}D system of N={n} wrongly")
        our_solve = quantity(solving["sparse"] / batch, "s")
        for name, (module, _) in LIBRARIES.items():
            note = f"{module} is not installed"
            if name in solvers:
                note = f"a solve: {our_solve} against {quantity(solving[name], 's')}"
            yield Comparison(
                f"factor, {d}D, N={n:,}", factoring["sparse"] / batch, name, factoring.get(name), note=note
            )


@numba.njit
def _assembled(workspace: Workspace) -> Factor:
    assemble(workspace.particles, workspace.pairs, workspace.factor)
    return contents(workspace.factor)


@numba.njit
def _factor(workspace: Workspace, times: int) -> None:
    """This includes filling in the matrix, which the libraries are given for nothing."""
    for _ in range(times):
        assemble(workspace.particles, workspace.pairs, workspace.factor)
        decompose(workspace.factor, True)


@numba.njit
def _solve(workspace: Workspace, loads: Floats, times: int) -> Floats:
    solution = np.empty_like(loads)
    for _ in range(times):
        solve(workspace.factor, workspace.factor.entries, flat(loads), flat(solution))
    return solution


def _matrix(assembled: Factor) -> csc_array:
    """The Hessian that a factor holds before it is decomposed, without the zeros."""
    d, separator = len(assembled.axes), assembled.order.parts[SEPARATOR]
    particle, (a, b) = np.argsort(assembled.order.rank), np.indices((d, d))
    rows = np.concatenate([particle, particle[separator:]])[assembled.row]
    columns = np.repeat(particle, np.diff(assembled.column_start))
    places = (d * rows[:, None, None] + a).ravel(), (d * columns[:, None, None] + b).ravel()
    shares = np.where(rows == columns, 0.5, 1.0)
    half = coo_array((assembled.entries[: len(rows) * d * d] * np.repeat(shares, d * d), places))
    matrix = csc_array(half + half.T)
    matrix.eliminate_zeros()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix


def _scikit_sparse(hessian: csc_array, loads: Floats) -> Solver:
    """Written for version 0.4, which builds against the SuiteSparse of Debian 12."""
    from sksparse.cholmod import cholesky

    matrix = csc_matrix(hessian)
    factor = cholesky(matrix, ordering_method="best")
    return partial(factor.cholesky_inplace, matrix), partial(factor, loads)


def _cholespy(hessian: csc_array, loads: Floats) -> Solver:
    """It cannot keep an analysis, so its time includes the ordering."""
    from cholespy import CholeskySolverD, MatrixType

    factor = partial(
        CholeskySolverD, len(loads), hessian.indptr, hessian.indices, hessian.data, MatrixType.CSC
    )
    solver, solution = factor(), np.empty_like(loads)

    def solved() -> Floats:
        solver.solve(loads, solution)
        return solution

    return factor, solved


def _qdldl(hessian: csc_array, loads: Floats) -> Solver:
    import qdldl

    upper = csc_matrix(triu(hessian))
    solver = qdldl.Solver(upper, upper=True)
    return partial(solver.update, upper, upper=True), partial(solver.solve, loads)


def _superlu(hessian: csc_array, loads: Floats) -> Solver:
    """It cannot keep an analysis either."""
    factor = partial(splu, hessian, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return factor, partial(factor().solve, loads)


LIBRARIES = {
    "CHOLMOD (scikit-sparse)": ("sksparse", _scikit_sparse),
    "CHOLMOD (cholespy)": ("cholespy", _cholespy),
    "QDLDL": ("qdldl", _qdldl),
    "SuperLU (scipy)": ("scipy", _superlu),
}
