import numpy as np
import pytest
from numpy.testing import assert_allclose

import kit
from kit.core.terms.covariates import cosmic_dose
from tests.core.biased import biased_stations, biased_table
from tests.simulated import BASE_VARIOGRAM, base_table

MODEL = kit.Model(variogram=BASE_VARIOGRAM)
TARGETS = biased_table(20, seed=9)


def predict(table=None, targets=TARGETS, **settings):
    stations = kit.Stations(biased_table() if table is None else table, "z")
    return MODEL.replace(**settings).fit(stations).predict(targets)


def test_a_trend_is_a_name_or_a_list_of_names():
    assert_allclose(predict(trend="height"), predict(trend=["height"]))
    with pytest.raises(kit.KitError, match="Did you mean 'height'"):
        predict(trend=["hieght"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trend": ["height", "flat"]}, "trend term 'flat': it is constant"),
        ({"trend": "planet"}, "'planet' is constant"),
        ({"trend": "age", "bias": "twice"}, "bias term 'twice'.*confounded with.*'age'"),
        ({"trend": "soil", "bias": "soil"}, "bias term 'soil'.*confounded with.*trend term 'soil'"),
        ({"trend": "name"}, "90 categories for 90 stations"),
        ({"trend": "z"}, "'z' is the value itself"),
        ({"bias": "network", "reference": {"network": "D"}}, "Choices: A, B, C"),
        ({"bias": "age", "reference": {"age": 1}}, "no reference level"),
        ({"reference": {"network": "A"}}, "not a bias term"),
        ({"mean": 10, "trend": "age"}, "known mean"),
        ({"mean": 10, "variogram": BASE_VARIOGRAM.replace(family="linear")}, "with a sill"),
        ({"known_trend": {"soil": 1}}, "'soil' must hold numbers"),
        ({"error_variance": "height"}, "'height' is negative"),
        ({"error_variance": {"network": {"A": 1}}}, "no value for 'network' = B, C"),
        ({"variogram": kit.Variogram("nugget")}, "variogram is zero"),
        ({"neighbors": 3}, "Did you mean 'neighbours'"),
        ({"neighbours": 0}, "whole number of at least 1"),
    ],
)
def test_what_cannot_be_estimated_is_named(settings, message):
    table = biased_table().assign(flat=0.1, planet="Earth").eval("twice = 2 * age + 1")
    with pytest.raises(kit.KitError, match=message):
        predict(table.assign(name=table.index.astype(str)), **settings)


@pytest.mark.parametrize(
    ("name", "function"), [("log", np.log), ("sqrt", np.sqrt), ("square", np.square)]
)
def test_a_derived_covariate_is_evaluated_at_targets_too(name, function):
    table, targets = (rows.assign(made=function(rows["age"])) for rows in (biased_table(), TARGETS))
    assert_allclose(predict(trend=kit.Derived(name, "age")), predict(table, targets, trend="made"))


def test_the_cosmic_dose_starts_at_33_and_rises():
    doses = cosmic_dose(np.arange(0.0, 4000, 500))
    assert doses[0] == pytest.approx(33.13)
    assert (np.diff(doses) > 0).all()


def test_a_polynomial_spans_its_monomials():
    powers = "xx = x * x\nxy = x * y\nyy = y * y"
    monomials = ["x", "y", "xx", "xy", "yy"]
    spelled = predict(biased_table().eval(powers), TARGETS.eval(powers), trend=monomials)
    assert_allclose(predict(trend=kit.Polynomial(2)), spelled)


def test_a_reference_moves_the_map_by_its_bias():
    zero_sum = MODEL.replace(bias="network").fit(biased_stations())
    bias = zero_sum.coefficients.set_index("level").loc["B", "estimate"]
    referred = predict(bias="network", reference={"network": "B"})
    assert_allclose(referred["prediction"], zero_sum.predict(TARGETS)["prediction"] + bias)


def test_a_category_that_no_station_has_is_blank():
    with pytest.warns(kit.KitWarning, match="1 of 2 predictions are blank"):
        result = predict(targets=TARGETS[:2].assign(soil=["peat", "clay"]), trend="soil")
    assert result["prediction"].isna().tolist() == [True, False]


def test_a_quadratic_trend_along_a_parallel_is_refused():
    """Projected, the line is a slight arc, on which the terms differ only by rounding."""
    table = base_table()
    transect = kit.Stations(table.assign(x=10 + table["x"] / 500, y=50.0), "z", crs=4326)
    with pytest.raises(kit.KitError, match=r"Cannot estimate .* of polynomial\(2\)"):
        kit.Model(trend=kit.Polynomial(2)).fit(transect)
