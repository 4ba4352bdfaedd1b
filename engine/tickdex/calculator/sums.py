"""A sparse matrix times a vector that changes a little at a time."""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from tickdex.market.arrays import Floats, Ints

# Below this many legs, summing them all is quicker than finding the ones that moved.
INCREMENTAL_FROM = 50_000
FULL_SUM_EVERY = 1000

# Far above what FULL_SUM_EVERY additions, or a row of 50,000 legs, can lose of the sizes that they add up.
_DRIFT = 1e-11


class Sums:
    """A row is summed in the order of its own legs, so its exact sum does not depend on the other rows."""

    def __init__(self, matrix: "csr_array[np.float64]") -> None:
        self._matrix = matrix
        self._vector: Floats | None = None
        self._updates = 0

    def of(self, vectors: Floats) -> tuple[Floats, Floats | None]:
        """The sums for each column of `vectors`, and how far they may be from the exact ones, if at all."""
        if vectors.shape[1] > 1 or self._matrix.nnz < INCREMENTAL_FROM:
            return np.asarray(self._matrix @ vectors), None
        vector, before = vectors[:, 0], self._vector
        self._vector = vector
        if before is not None and self._updates < FULL_SUM_EVERY:
            moved = np.flatnonzero(vector != before)
            if 8 * self._holders[moved].sum() < self._matrix.nnz:
                self._updates += 1
                change = vector[moved] - before[moved]
                self._sums: Floats = self._sums + self._by_column[:, moved] @ change
                self._largest: float = max(
                    self._largest, np.abs(vector[moved] / self._unit[moved]).max(initial=0)
                )
                return self._sums[:, None], self._gross[:, None] * (self._largest * _DRIFT)
        if before is None or self._updates:
            self._unit: Floats = np.where(vector == 0, 1, np.abs(vector))
            magnitudes = (np.abs(self._matrix.data), self._matrix.indices, self._matrix.indptr)
            self._gross: Floats = np.asarray(csr_array(magnitudes, shape=self._matrix.shape) @ self._unit)
        self._sums, self._largest, self._updates = (
            np.asarray(self._matrix @ vector),
            np.abs(vector / self._unit).max(),
            0,
        )
        return self._sums[:, None], None

    def exact(self, rows: Ints, vectors: Floats) -> Floats:
        return np.asarray(self._matrix[rows] @ vectors)

    @cached_property
    def _by_column(self) -> "csc_array[np.float64]":
        return self._matrix.tocsc()

    @cached_property
    def _holders(self) -> Ints:
        return np.bincount(self._matrix.indices, minlength=self._matrix.shape[1])
