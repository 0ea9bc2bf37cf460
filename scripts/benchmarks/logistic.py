"""The logistic methods beside R, on the reference's data sets."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import rrsim
from rrsim.loading.methods import load_method
from rrsim.methods import LassoProjection
from rrsim.methods.steps.logistic import least_deviance_level, logistic_lasso

from .tools import seconds

_CASES = Path(__file__).parents[2] / "tests/data/binary"
#: hdi's lasso.proj fits at least these paths, so its time is at least that of `nodewise`.
_IN_R = """
library(glmnet)
lasso <- function(problem) cv.glmnet(problem$X, problem$y, family = "binomial")$lambda.min
nodewise <- function(problem) {
  X <- problem$X
  for (fold in 0:9) {
    kept <- seq_len(nrow(X)) %% 10 != fold
    for (j in seq_len(ncol(X))) glmnet(X[kept, -j], X[kept, j])
  }
}
"""


def _cross_validated(problem: rrsim.Problem) -> None:
    logistic_lasso(problem, least_deviance_level(problem, 10))


def beside_r() -> pd.DataFrame:
    """Medians of five calls with nothing reused, and one call of R's nodewise fits."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "my.R").write_text(_IN_R)
        lasso, nodewise = (load_method(f"{folder}/my.R:{one}", {}) for one in ("lasso", "nodewise"))
        for path in sorted(_CASES.glob("*.csv.gz")):
            data = pd.read_csv(path).to_numpy()
            given = data[:, 1:], data[:, 0], np.arange(data.shape[1] - 1)
            own, theirs, whole = (
                np.median(
                    [seconds(call, rrsim.Problem(*given, family="binomial")) for _ in range(5)]
                )
                for call in (_cross_validated, lasso, LassoProjection())
            )
            paths = seconds(nodewise, rrsim.Problem(*given, family="binomial"))
            rows.append(
                {
                    "n, p": "{}, {}".format(*given[0].shape),
                    "logistic Lasso: ms": f"{1000 * own:.3g}",
                    "faster than cv.glmnet by": f"{theirs / own:.3g}",
                    "lasso_proj: ms": f"{1000 * whole:.3g}",
                    "faster than glmnet's nodewise paths by": f"{paths / whole:.3g}",
                }
            )
    return pd.DataFrame(rows)
