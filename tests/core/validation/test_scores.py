import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import kit
from kit.core.validation.normality import normal_quantiles
from tests.simulated import BASE_VARIOGRAM, base_stations

MODEL = kit.Model(variogram=BASE_VARIOGRAM)


def test_scores_follow_their_definitions():
    validation = MODEL.fit(base_stations()).cross_validate()
    table = validation.table
    error = (table["prediction"] - table["observed"]).to_numpy()
    expected = {
        "me": error.mean(),
        "mae": np.abs(error).mean(),
        "rmse": np.sqrt(np.mean(error**2)),
        "urmse": np.sqrt(np.mean(error**2) - error.mean() ** 2),
        "msse": np.mean((error / table["sd"]) ** 2),
        "correlation": stats.pearsonr(table["prediction"], table["observed"])[0],
        "coverage": table["observed"].between(table["lower"], table["upper"]).mean(),
        "crps": table["crps"].mean(),
    }
    assert dict(validation.scores) == pytest.approx(expected)


@pytest.mark.parametrize("transform", [None, "log"])
def test_crps_is_the_integral_that_defines_it(transform):
    model = kit.Model(transform=transform, variogram="exponential")
    scale = np.log if transform else np.asarray
    for row in model.fit(base_stations()).cross_validate().table[:5].itertuples():
        sd = (scale(row.upper) - scale(row.prediction)) / stats.norm.ppf(0.975)
        law = stats.norm(scale(row.prediction), sd)
        below, above = np.linspace(1, row.observed, 4001), np.linspace(row.observed, 25, 4001)
        expected = integrate.simpson(law.cdf(scale(below)) ** 2, x=below)
        expected += integrate.simpson(law.sf(scale(above)) ** 2, x=above)
        assert row.crps == pytest.approx(expected, rel=1e-3)


def test_the_true_variogram_is_calibrated_on_a_simulated_field():
    validation = MODEL.fit(base_stations(1000)).cross_validate()
    levels = np.array([0.5, 0.8, 0.95])
    assert validation.scores["msse"] == pytest.approx(1, abs=0.15)
    assert_allclose(validation.coverage(levels), levels, atol=0.05)


def test_validating_on_the_own_stations_is_pointed_out():
    validation = MODEL.fit(base_stations()).validate(base_stations().table)
    assert [notice.code for notice in validation.notices] == ["zero_sd"]
    assert np.isnan(validation.scores["msse"])


def test_normal_quantiles_skip_gaps():
    expected = stats.norm.ppf([5 / 6, np.nan, 1 / 6, 1 / 2])
    assert_allclose(normal_quantiles(np.array([9, np.nan, -2, 4])), expected)
