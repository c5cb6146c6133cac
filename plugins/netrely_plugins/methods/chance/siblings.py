"""Valid inequalities for cuts that differ only in which candidate has failed.

Let K be the candidates across a cut, and w(j) be 1 only if one besides j is built. With just one built, that one's w is
0. The LP escapes by building a little of each, which for any J within K of two or more members this forbids:

    sum over J of (1 - w(j))  >=  2 - 2 * sum over K of x  +  sum over J of x.
"""

import numpy as np

from netrely.plugin import Ints, ProgramBuilder
from netrely_plugins.methods.chance.levels import Levels


def add_sibling_rows(builder: ProgramBuilder, levels: Levels, met: Ints) -> None:
    """Add the inequalities on the columns that say a level is `met`: for each family, its heavier half, and so on."""
    pool, lhs, rhs = levels.pool, levels.lhs, levels.rhs
    weights = np.bincount(levels.level, pool.weights[levels.case])
    matrix, integer = pool.matrix, pool.variables.integer
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    counts = np.bincount(rows, (matrix.data != 1) | ~integer[matrix.indices], matrix.shape[0]) == 0
    chosen = np.flatnonzero(counts[lhs] & (rhs == 1))
    if len(chosen) < 2:
        return
    keys = np.random.default_rng(0).integers(2**62, size=len(integer))[matrix.indices]
    hashes = np.diff(np.append(0, np.cumsum(keys))[matrix.indptr])
    chosen = chosen[np.argsort(hashes[lhs[chosen]])]
    known, wanted = hashes[lhs[chosen]], hashes[rows] - keys
    found = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    terms = np.flatnonzero((known[found] == wanted) & counts[rows])
    terms = terms[np.lexsort((-weights[chosen[found[terms]]], rows[terms]))]
    family, left_out, level = rows[terms], matrix.indices[terms], met[chosen[found[terms]]]
    first = np.searchsorted(family, family)
    rank, size = np.arange(len(family)) - first, np.searchsorted(family, family, side="right") - first
    while (size > 1).any():
        member = (size > 1) & (rank < size)
        parents, own, members = np.unique(family[member], return_inverse=True, return_counts=True)
        new, across = builder.rows(len(parents), lower=2 - members), matrix[parents].tocoo()
        builder.terms(new[across.row], across.col, 2)
        builder.terms(new[own], [level[member], left_out[member]], -1)
        size = size // 2
