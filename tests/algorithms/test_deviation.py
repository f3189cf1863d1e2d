import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from cortiflow.algorithms.deviation import deviations


def test_each_scan_is_compared_with_a_fit_to_one_scan_of_each_other_person():
    random, people = np.random.default_rng(0), np.array([*range(12), 0, 0, 5])
    age, reference = random.uniform(20, 80, 15), np.arange(15) != 3
    values = 5 - 0.02 * age + random.normal(0, 0.1, 15)
    values[7] = np.nan
    expected, z, _, others = deviations(values, [age], people, reference)
    for scan in set(range(15)) - {7}:
        fitted = [each for each in range(12) if each not in (3, 7, people[scan])]
        fit = sm.OLS(values[fitted], sm.add_constant(age[fitted])).fit()
        prediction = fit.get_prediction([[1, age[scan]]])
        t = (values[scan] - prediction.predicted_mean[0]) / prediction.se_obs[0]
        wanted = (prediction.predicted_mean[0], stats.norm.ppf(stats.t.cdf(t, fit.df_resid)), len(fitted))
        assert (expected[scan], z[scan], others[scan]) == pytest.approx(wanted)


def test_equal_values_have_a_rank_and_no_z():
    expected, z, above, others = deviations(np.array([2.0] * 7 + [3.0]), [], np.arange(8), np.ones(8, bool))
    assert (expected[7], np.isnan(z[7]), above.tolist(), others[7]) == (pytest.approx(2), True, [0] * 7 + [7], 7)
