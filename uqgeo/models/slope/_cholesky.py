"""A sparse, positive definite matrix of 2 x 2 blocks, factorised for many solutions.

It is written as (D + L) D^-1 (D + L)', row by row, along the elimination tree. SuperLU
chooses the order of the nodes. Its own factors would take over twice as long, both to make and to
solve with, since it keeps both triangles and knows nothing of the blocks.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from uqgeo.core.quantity import Array
from uqgeo.models._kernels import REORDERED, compiled

# Unsigned, since numba then spares the test for an index from the end.
INDEX = np.uint32

_kernel = compiled(error_model="numpy", fastmath=REORDERED, no_cfunc_wrapper=True)
_helper = compiled(fastmath=REORDERED, no_cfunc_wrapper=True, no_cpython_wrapper=True)


class BlockFactors(NamedTuple):
    starts: Array  # of each column of L
    rows: Array
    lower: Array  # (entry, 4): xx, xy, yx and yy
    inverse_diagonal: Array  # (node, 4)

    def solve(self, values: Array) -> None:
        """Replace the right-hand side (node, xy) by the solution."""
        _substitute(*self, values)


def elimination_places(elements: Array) -> Array:
    """For each node of these (element, node), its place in an order that keeps L sparse."""
    count, size = elements.shape
    starts = size * np.arange(count + 1)
    incidence = sparse.csr_array((np.ones(elements.size), elements.ravel(), starts))
    graph = incidence.T @ incidence
    graph.setdiag(graph.sum(axis=0))
    # Only the order is wanted, so all of the factors is dropped.
    return spilu(
        graph.tocsc(),
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    ).perm_c


def factorise(rows: Array, columns: Array, blocks: Array) -> BlockFactors:
    """The matrix has the sum of the `blocks` (entry, 4) at each place of its lower triangle."""
    nodes = rows.max() + 1
    by_row = np.argsort(rows, kind="stable")
    row_starts = np.append(0, np.cumsum(np.bincount(rows)))
    columns = columns[by_row].astype(np.int64)
    parents = np.full(nodes, -1)
    counts = np.zeros(nodes, np.int64)
    _analyse(row_starts, columns, parents, counts, np.full(nodes, -1))

    starts = np.append(0, np.cumsum(counts)).astype(INDEX)
    factors = BlockFactors(
        starts,
        rows=np.empty(starts[-1], INDEX),
        lower=np.empty((starts[-1], 4)),
        inverse_diagonal=np.empty((nodes, 4)),
    )
    lists = np.full((3, nodes), -1)
    matrix = (row_starts, columns, blocks[by_row])
    _eliminate(*matrix, parents, *factors, starts.copy(), np.zeros((nodes, 4)), *lists)
    return factors


@_kernel
def _analyse(
    row_starts: Array, columns: Array, parents: Array, counts: Array, visited_by: Array
) -> None:
    """Fill in the elimination tree, and the number of entries in each column of L."""
    for row in range(len(parents)):
        visited_by[row] = row
        for entry in range(row_starts[row], row_starts[row + 1]):
            node = columns[entry]
            while visited_by[node] != row:
                if parents[node] < 0:
                    parents[node] = row
                counts[node] += 1
                visited_by[node] = row
                node = parents[node]


@_kernel
def _eliminate(
    row_starts: Array,
    columns: Array,
    blocks: Array,
    parents: Array,
    starts: Array,
    rows: Array,
    lower: Array,
    inverse_diagonal: Array,
    ends: Array,
    dense: Array,
    visited_by: Array,
    path: Array,
    pattern: Array,
) -> None:
    """Fill in the factors. `dense` holds the row under way, and `ends` how full each column is."""
    nodes = len(parents)
    for row in range(nodes):
        # The row's pattern is the paths from its entries up the tree, children before parents.
        first = nodes
        visited_by[row] = row
        for entry in range(row_starts[row], row_starts[row + 1]):
            node = columns[entry]
            for part in range(4):
                dense[node, part] += blocks[entry, part]
            length = 0
            while visited_by[node] != row:
                visited_by[node] = row
                path[length] = node
                length += 1
                node = parents[node]
            first -= length
            for step in range(length):
                pattern[first + step] = path[step]

        for place in range(first, nodes):
            column = pattern[place]
            end = ends[column]
            ends[column] += 1
            rows[end] = row
            for part in range(4):
                lower[end, part] = dense[column, part]
                dense[column, part] = 0
            xx, xy, yx, yy = _block(lower, end)
            xx, xy = _times(_block(inverse_diagonal, column), xx, xy)
            yx, yy = _times(_block(inverse_diagonal, column), yx, yy)
            for entry in range(starts[column], ends[column]):
                other = rows[entry]
                block = _block(lower, entry)
                upper_half = _times(block, xx, xy)
                lower_half = _times(block, yx, yy)
                dense[other, 0] -= upper_half[0]
                dense[other, 1] -= upper_half[1]
                dense[other, 2] -= lower_half[0]
                dense[other, 3] -= lower_half[1]

        xx, xy, _, yy = _block(dense, row)
        determinant = xx * yy - xy * xy
        for part, cofactor in enumerate((yy, -xy, -xy, xx)):
            inverse_diagonal[row, part] = cofactor / determinant
            dense[row, part] = 0


@_kernel
def _substitute(
    starts: Array, rows: Array, lower: Array, inverse_diagonal: Array, values: Array
) -> None:
    nodes = len(values)
    for column in range(nodes):
        x, y = _times(_block(inverse_diagonal, column), values[column, 0], values[column, 1])
        for entry in range(starts[column], starts[column + 1]):
            row = rows[entry]
            along_x, along_y = _times(_block(lower, entry), x, y)
            values[row, 0] -= along_x
            values[row, 1] -= along_y
    for column in range(nodes - 1, -1, -1):
        x = values[column, 0]
        y = values[column, 1]
        for entry in range(starts[column], starts[column + 1]):
            row = rows[entry]
            x -= lower[entry, 0] * values[row, 0] + lower[entry, 2] * values[row, 1]
            y -= lower[entry, 1] * values[row, 0] + lower[entry, 3] * values[row, 1]
        values[column, 0], values[column, 1] = _times(_block(inverse_diagonal, column), x, y)


@_helper
def _block(blocks: Array, entry: int) -> tuple[float, float, float, float]:
    return blocks[entry, 0], blocks[entry, 1], blocks[entry, 2], blocks[entry, 3]


@_helper
def _times(block: tuple[float, ...], x: float, y: float) -> tuple[float, float]:
    xx, xy, yx, yy = block
    return xx * x + xy * y, yx * x + yy * y
