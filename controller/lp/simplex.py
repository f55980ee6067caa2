"""One warm-started call of HiGHS.

The basis is passed in and out, and nothing else is kept, so that the answer depends on the
arguments alone. That is what lets a resumed run repeat an unbroken one exactly.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from highspy import HighsBasisStatus as Status
from scipy import sparse

from dafee.common.arrays import Bools, Floats
from dafee.common.errors import DafeeError
from dafee.controller.runtime import HaltPoint

Range = tuple[Floats, Floats]
_ADVICE = "look for extreme gains or demands in the scenario"
_PRIMAL, _DUAL = 4, 1
"""HiGHS's numbers for the two simplex methods."""
_PIVOTS_PER_SLICE = 500
"""Between two looks at the clock."""


class SolverFailed(DafeeError):
    pass


@dataclass(frozen=True)
class Vertex:
    x: Floats
    duals: Floats
    basic_columns: Bools
    basic_rows: Bools


def highs_with(
    cost: Floats, matrix: sparse.csc_array, rows: Range, columns: Range, integers: int,
    **options: object,
) -> Any:  # fmt: skip
    """A solver that holds the model. Its first columns are the integer ones."""
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for option, value in ({"output_flag": False} | options).items():
        highs.setOptionValue(option, value)
    sizes, kinds = (*matrix.shape[::-1], matrix.nnz), np.arange(len(cost)) < integers
    entries = (matrix.indptr, matrix.indices, matrix.data, kinds.astype(np.int32))
    passed = highs.passModel(*sizes, 1, 1, 0.0, cost, *columns, *rows, *entries)
    if passed == highspy.HighsStatus.kError:  # running such a model corrupts the heap
        raise SolverFailed(f"the solver HiGHS rejected a linear or integer program; {_ADVICE}")
    return highs


def minimise(
    cost: Floats, matrix: sparse.csc_array, lower: Floats, upper: Floats,
    basis: tuple[Bools, Bools] | None, may_halt: HaltPoint,
) -> Vertex:  # fmt: skip
    """min cost·x such that lower ≤ matrix·x ≤ upper and x ≥ 0."""
    rows, columns = matrix.shape
    # A warm primal solve can fail after many added columns; a cold one then works.
    attempts = [(basis, _PRIMAL, 1e-9), (None, _DUAL, 1e-9), (None, _DUAL, 1e-7)]
    for start, strategy, tolerance in attempts[basis is None :]:
        highs = highs_with(
            cost, matrix, (lower, upper), (np.zeros(columns), np.full(columns, np.inf)), 0,
            presolve="off", simplex_strategy=strategy, simplex_iteration_limit=_PIVOTS_PER_SLICE,
            primal_feasibility_tolerance=tolerance, dual_feasibility_tolerance=1e-8,
        )  # fmt: skip
        if start is not None:
            highs.setBasis(_as_basis(*start, lower))
        pivots = 0
        while pivots < 100 * (rows + 100):
            may_halt()
            highs.run()
            pivots += highs.getInfo().simplex_iteration_count
            if highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit:
                break
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return _vertex(highs, rows, columns)
        if highs.getModelStatus() == highspy.HighsModelStatus.kMemoryLimit:
            raise MemoryError
    raise SolverFailed(
        f"the solver HiGHS could not solve a linear program ({highs.getModelStatus().name}); "
        f"{_ADVICE}"
    )


def _as_basis(columns: Bools, rows: Bools, lower: Floats) -> highspy.HighsBasis:
    statuses = np.array([Status.kLower, Status.kUpper, Status.kBasic], object)
    basis = highspy.HighsBasis()
    basis.col_status = statuses[columns * 2].tolist()
    basis.row_status = statuses[np.where(rows, 2, np.isinf(lower))].tolist()
    basis.valid, basis.alien = True, False
    return basis


def _vertex(highs: Any, rows: int, columns: int) -> Vertex:
    solution = highs.getSolution()
    basic = highs.getBasicVariables()[1]
    basic_columns, basic_rows = np.zeros(columns, bool), np.zeros(rows, bool)
    basic_columns[basic[basic >= 0]] = True
    basic_rows[-1 - basic[basic < 0]] = True
    x = np.maximum(solution.col_value, 0)
    return Vertex(x, np.array(solution.row_dual), basic_columns, basic_rows)
