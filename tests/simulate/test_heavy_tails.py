"""Errors with heavy tails, against their distribution functions."""

import numpy as np
import pytest
from scipy import stats

from rrsim.simulate import errors

X = np.zeros((20_000, 1))


@pytest.mark.parametrize(("df", "scale"), [(0.5, 1), (1, 1), (2, 1), (4, np.sqrt(0.5))])
def test_students_law_is_scaled_only_if_it_has_a_variance(df, scale):
    drawn = errors.student(np.random.default_rng(0), X, df)
    assert stats.kstest(drawn, stats.t(df, scale=scale).cdf).pvalue > 0.01


def test_the_contaminated_normal_is_a_mixture():
    drawn = errors.contaminated(np.random.default_rng(0), X, share=0.2, spread=4)
    result = stats.kstest(drawn, lambda x: 0.8 * stats.norm.cdf(x) + 0.2 * stats.norm.cdf(x / 4))
    assert result.pvalue > 0.01
