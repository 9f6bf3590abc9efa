import numpy as np
import pandas as pd
import pytest
from scipy import stats

import kit
from tests.simulated import base_table

BOXCOX = kit.Model(transform="boxcox")


def test_without_terms_the_power_and_the_test_are_scipys():
    meuse = kit.datasets.meuse()
    fit = BOXCOX.fit(meuse)
    assert fit.transform.power == pytest.approx(stats.boxcox(meuse.values)[1], abs=1e-3)
    expected = stats.shapiro(stats.boxcox(meuse.values, fit.transform.power))
    assert fit.normality == pytest.approx(tuple(expected))
    assert fit.normality.p_value > 1e4 * kit.Model().fit(meuse).normality.p_value


def test_the_power_is_fitted_to_the_residuals_of_the_terms():
    rng = np.random.default_rng(0)
    table = base_table(400).assign(drift=rng.exponential(2, 400))
    table["z"] = (3 + table["drift"] + rng.normal(0, 0.3, 400)) ** 2
    stations = kit.Stations(table, "z")
    assert BOXCOX.replace(trend="drift").fit(stations).transform.power == pytest.approx(
        0.5, abs=0.03
    )
    assert BOXCOX.fit(stations).transform.power < 0


@pytest.mark.parametrize("unit", [1e-12, 1e30])
def test_predictions_do_not_depend_on_the_unit(unit):
    table, targets = kit.datasets.meuse().table, pd.DataFrame({"x": [179_500], "y": [331_000]})
    plain, scaled = (
        BOXCOX.fit(kit.Stations(table.assign(zinc=table["zinc"] * factor), "zinc"))
        for factor in (1, unit)
    )
    assert scaled.transform.power == plain.transform.power
    pd.testing.assert_frame_equal(scaled.predict(targets) / unit, plain.predict(targets), rtol=1e-5)
    assert ("rescaled" in [notice.code for notice in scaled.notices]) == (unit > 1)


@pytest.mark.parametrize("power", [-0.63, 0, 0.34, 2])
def test_forward_is_scipys_and_inverse_undoes_it(power):
    values, transform = np.array([0.0, 1.5, 40.0]), kit.BoxCox(power, offset=2)
    np.testing.assert_allclose(transform.forward(values), stats.boxcox(values + 2, power))
    np.testing.assert_allclose(transform.inverse(transform.forward(values)), values, atol=1e-12)


def test_zeros_need_an_offset_or_a_positive_power():
    walker = kit.datasets.walker()
    with pytest.raises(kit.KitError, match=r"22 stations.*BoxCox\(offset=1\)"):
        BOXCOX.fit(walker)
    for transform in (kit.BoxCox(offset=1), kit.BoxCox(0.5)):
        assert np.isfinite(kit.Model(transform=transform).fit(walker).aic)


def test_numbers_on_a_fitted_scale_are_reported():
    fit = BOXCOX.replace(error_variance=1e-4).fit(kit.datasets.meuse())
    assert "moving_scale" in [notice.code for notice in fit.notices]


def test_refusals():
    meuse = kit.datasets.meuse()
    with pytest.raises(kit.KitError, match="no finite mean"):
        kit.Model(transform=kit.BoxCox(-0.5), predictor="mean").fit(meuse)
    with pytest.raises(kit.KitError, match="scale=1000"):
        kit.Model(transform=kit.BoxCox(-5)).fit(meuse)
    with pytest.raises(kit.KitError, match="finite number"):
        kit.BoxCox("0.3")
