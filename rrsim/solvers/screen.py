"""The products of many vectors with all the columns of a wide X, in single precision.

They only point to the columns that matter. What is returned of those is exact.
"""

import llvmlite.binding
import numba
import numpy as np

from rrsim.interface.types import Floats, Ints
from rrsim.solvers.gram import DENSE_LIMIT
from rrsim.solvers.jit import kernel
from rrsim.solvers.lanes import full, like, load, store
from rrsim.solvers.vectors import TOGETHER, magnitude, padded_empty

_IS_HOST = numba.config.CPU_NAME is None
#: Six sums of this many numbers fill three quarters of the registers.
_WIDTH = 64 if _IS_HOST and llvmlite.binding.get_host_cpu_features().get("avx512f") else 16
#: The rows and the columns of some products.
Places = tuple[Ints, Ints]


@kernel
def _sizes(panels: Floats, vectors: Floats, out: Floats) -> None:
    count, n, _ = panels.shape
    row = out.shape[1]
    for panel in range(count):
        for k in range(0, len(vectors), TOGETHER):
            a = b = c = d = e = f = like(out, full(0.0, _WIDTH))
            for signed in range(n):
                x, i = load(panels, (panel * n + signed) * _WIDTH, _WIDTH), np.uintp(signed)
                a, b = a + vectors[k, i] * x, b + vectors[k + 1, i] * x
                c, d = c + vectors[k + 2, i] * x, d + vectors[k + 3, i] * x
                e, f = e + vectors[k + 4, i] * x, f + vectors[k + 5, i] * x
            start = k * row + panel * _WIDTH
            store(out, start, magnitude(a))
            store(out, start + row, magnitude(b))
            store(out, start + 2 * row, magnitude(c))
            store(out, start + 3 * row, magnitude(d))
            store(out, start + 4 * row, magnitude(e))
            store(out, start + 5 * row, magnitude(f))


class Screen:
    """For one X, (n, p). Threads can share it."""

    def __init__(self, X: Floats) -> None:
        self.X, (n, p) = X, X.shape
        self._longest = max(float(np.linalg.norm(X, axis=0).max()), np.finfo(float).tiny)
        self._rough = np.pad(X / self._longest, [(0, 0), (0, -p % _WIDTH)]).astype(np.float32)
        if p > DENSE_LIMIT:  # a narrower X does not repay compiling the kernel
            panels = self._rough.reshape(n, -1, _WIDTH).swapaxes(0, 1)
            self._rough = padded_empty(*panels.shape, dtype=np.float32)
            self._rough[...] = panels
        #: A bound on the error of the `sizes`.
        self.error = (n + 4) * 2.0**-24

    def sizes(self, vectors: Floats) -> Floats:
        """|vᵀx| for each row v and column x, over the lengths of v and of the longest x.

        A few zeros may follow the p columns.
        """
        lengths = np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), np.finfo(float).tiny)
        unit = np.zeros((len(vectors) + -len(vectors) % TOGETHER, len(self.X)), np.float32)
        unit[: len(vectors)] = vectors / lengths
        if self._rough.ndim == 2:
            return np.asarray(np.abs(unit[: len(vectors)] @ self._rough))
        out = padded_empty(len(unit), len(self._rough) * _WIDTH, dtype=np.float32)
        _sizes(self._rough, unit, out)
        return out[: len(vectors)]

    def closest(self, vectors: Floats, without: Places) -> tuple[Ints, Floats]:
        """For each row v, the first x with the largest |vᵀx|, and that; −1 if none is left."""
        sizes, rows = self.sizes(vectors), np.arange(len(vectors))
        sizes[without] = sizes[:, self.X.shape[1] :] = -1.0
        largest = sizes[rows, best := sizes.argmax(axis=1)]
        exact = np.where(largest < 0, -1.0, np.abs(np.einsum("ki,ik->k", vectors, self.X[:, best])))
        sizes[rows, best], least = -1.0, np.maximum(largest - 2 * self.error, 0.0)
        if len(close := np.flatnonzero(sizes.max(axis=1) >= least)):  # too close to call
            sizes[rows, best] = largest
            is_near = sizes[close] >= least[close, None]
            (columns,) = np.nonzero(is_near.any(axis=0))
            again = np.where(is_near[:, columns], np.abs(vectors[close] @ self.X[:, columns]), -1.0)
            best[close], exact[close] = columns[again.argmax(axis=1)], again.max(axis=1)
        return best, exact
