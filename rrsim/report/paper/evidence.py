"""The quantities that the paper's claims are about, each with its Monte Carlo error."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrsim.measures.columns import CELL
from rrsim.measures.pooling import by_group, pooled
from rrsim.report.formats import with_error


class Estimate(NamedTuple):
    """A figure, and its standard error or an upper bound on that."""

    value: float
    error: float

    def minus(self, other: "Estimate") -> "Estimate":
        """The difference. The errors add, since nothing is assumed about their correlation."""
        return Estimate(self.value - other.value, self.error + other.error)

    def __str__(self) -> str:
        return with_error(self.value, self.error)


def matching(rows: pd.DataFrame, **conditions: Any) -> pd.DataFrame:
    """The rows whose columns have the given value, or one of a list of them."""
    for column, wanted in conditions.items():
        rows = rows[rows[column].isin(wanted if isinstance(wanted, list) else [wanted])]
    return rows


@dataclass(frozen=True)
class Evidence:
    """A summary, queried by the conditions of `matching`. Targets are active unless stated."""

    summary: pd.DataFrame
    groups: pd.DataFrame

    @classmethod
    def of(cls, summary: pd.DataFrame) -> "Evidence":
        """The evidence in the rows that have any trials."""
        summary = summary[summary.replicates > 0]
        return cls(summary, by_group(summary))

    def cells(self, method: str, group: str = "active", **conditions: Any) -> pd.DataFrame:
        """A row per cell, with the means over its three targets."""
        return (
            matching(self.groups, method=method, group=group, **conditions)
            .set_index(CELL, drop=False)
            .rename_axis([None] * len(CELL))
        )

    def coverage(self, method: str, **conditions: Any) -> Estimate:
        """The mean coverage over cells."""
        return Estimate(*pooled(self.cells(method, **conditions), "coverage"))

    def target_coverage(self, method: str, target: str, **conditions: Any) -> Estimate:
        """The mean coverage of one target over cells."""
        rows = matching(self.summary, method=method, target=target, **conditions)
        return Estimate(*pooled(rows, "coverage"))

    def differences(self, first: str, second: str, **conditions: Any) -> pd.DataFrame:
        """Per cell: the first's coverage and log length, less the second's."""
        rows, other = self.cells(first, **conditions).copy(), self.cells(second, **conditions)
        for column in ("coverage", "log_length"):
            rows[column] -= other[column]
            rows[f"{column}_se"] += other[f"{column}_se"]
        return rows

    def length_ratio(self, first: str, second: str, **conditions: Any) -> Estimate:
        """The geometric mean over cells of the ratio of median lengths."""
        mean, error = pooled(self.differences(first, second, **conditions), "log_length")
        return Estimate(np.exp(mean), np.exp(mean) * error)


def extreme(rows: pd.DataFrame, column: str, by: pd.Series) -> Estimate:
    """The entry of `column` in the row where `by` is smallest."""
    if by.isna().all():
        return Estimate(np.nan, np.nan)
    row = rows.iloc[int(np.nanargmin(by))]
    return Estimate(row[column], row[f"{column}_se"])
