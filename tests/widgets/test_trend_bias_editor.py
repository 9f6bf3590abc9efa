import bqplot
import numpy as np
import pytest

import kit
from kit.widgets.text import number
from tests.widgets.driving import all_of, control, problems, put, settled, text, turn_to


@pytest.fixture
def study():
    return kit.Study(kit.datasets.meuse())


@pytest.fixture
def editor(opened, study):
    return opened(kit.TrendBiasEditor, study)


@pytest.mark.parametrize(
    ("role", "model"),
    [
        ("trend", kit.Model(trend="dist")),
        ("known trend", kit.Model(known_trend={"dist": 1.0})),
        ("bias", kit.Model(bias="dist")),
        ("known bias", kit.Model(known_bias={"dist": 1.0})),
        ("error variance", kit.Model(error_variance="dist")),
    ],
)
def test_each_role_is_a_setting_of_the_model(editor, study, role, model):
    put(editor, "dist", role)
    assert study.model == model and problems(editor) == []
    put(editor, "dist", "unused")
    assert study.model == kit.Model()
    study.undo()
    assert control(editor, "dist").label == role


def test_the_finer_settings(editor, study):
    put(editor, "Transform", "Logarithm")
    put(editor, "dist", "known trend")
    put(editor, "Use", "square root")
    put(editor, "times", -2.5)
    put(editor, "ffreq", "bias")
    put(editor, "Unbiased", "2")
    put(editor, "Prior", True)
    put(editor, "on", "3")
    put(editor, "sd", 0.1)
    put(editor, "Trend in x and y", "Linear")
    assert problems(editor) == []
    assert study.model == kit.Model(
        transform="log",
        trend=kit.Polynomial(1),
        known_trend={kit.Derived("sqrt", "dist"): -2.5},
        bias="ffreq",
        reference={"ffreq": 2},
        bias_prior={"ffreq": {3: kit.Normal(0, 0.1)}},
    )
    assert f"× {number(study.harmonization.biases['factor'].iloc[0])}" in text(editor)


def test_error_variances_by_network_and_a_known_mean(editor, study):
    put(editor, "Measurement error and known mean", True)
    put(editor, "Error variance", "by lime")
    put(editor, "1", 900)
    put(editor, "Known mean (simple kriging)", True)
    assert study.model == kit.Model(error_variance={"lime": {0: 0, 1: 900}}, mean=469.7)
    assert problems(editor) == []


def test_coefficients_are_listed_and_plotted(editor, study):
    put(editor, "ffreq", "bias")
    biases = study.harmonization.biases
    for row in biases.itertuples():
        assert f"{number(row.estimate)} {number(row.sd)} {row.n}" in text(editor)
    intervals = [each for each in all_of(editor, bqplot.Lines) if len(each.y) > 2]
    np.testing.assert_allclose(intervals[0].y[::3], biases["lower"])


def test_boxes_move_by_the_bias(editor, study):
    put(editor, "ffreq", "bias")
    turn_to(editor, "Networks")
    before, after = (each.y[8::14] for each in all_of(editor, bqplot.Lines))
    np.testing.assert_allclose(
        before, study.stations.table.groupby("ffreq", observed=True)["zinc"].median()
    )
    np.testing.assert_allclose(before - after, study.harmonization.biases["estimate"])


def test_residuals_against_a_column(editor, study):
    turn_to(editor, "Residuals")
    put(editor, "Plot against", "dist")
    dots = all_of(editor, bqplot.Scatter)[0]
    np.testing.assert_array_equal(dots.x, study.stations.table["dist"])
    np.testing.assert_array_equal(dots.y, study.fit.residuals["residual"])


def test_confounding_is_told_in_words_with_its_figures(opened):
    study = kit.Study(kit.datasets.sic2004_networks(), kit.Model(bias="network", trend="y"))
    editor = opened(kit.TrendBiasEditor, study)
    turn_to(editor, "Checks")
    assert study.harmonization.notices[0].message in text(editor)
    for check in control(editor, "Show").options:
        put(editor, "Show", check[0])
        assert problems(editor) == [] and "<td" in editor._pages.pages["Checks"].table.value


def test_perfect_confounding_is_named(editor, study):
    study.model = kit.Model(trend="ffreq", bias="ffreq")
    assert "perfectly confounded" in text(settled(editor))
