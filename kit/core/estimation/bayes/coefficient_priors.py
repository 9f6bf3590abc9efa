"""Normal priors on named coefficients, as further observations in the design."""

import copy
from dataclasses import replace

import numpy as np

from kit.core.data.columns import label
from kit.core.errors import require_choice
from kit.core.estimation.bayes.prior import Prior
from kit.core.frozen import Array
from kit.core.terms.design import Design
from kit.core.terms.observations import Observations
from kit.core.terms.priors import Normal


def coefficient_names(design: Design) -> list[str]:
    """Such as "intercept", "elevation" and "country: AT"."""
    table = design.levels()
    pairs = zip(table["term"], map(label, table["level"]), strict=True)
    return [f"{term}: {level}" if level else term for term, level in pairs]


def informed(observations: Observations, prior: Prior) -> Observations:
    if not prior.coefficients:
        return observations
    design = copy.copy(observations.design)
    names = coefficient_names(design)
    for name in prior.coefficients:
        require_choice("coefficient in this model named", name, names)
    given = [
        np.append(design.to_levels[names.index(name)], normal.mean) / normal.sd
        for name, normal in prior.coefficients.items()
    ]
    independent = np.linalg.solve(prior.correlation_factor(), given)
    design.prior_rows = np.vstack([design.prior_rows, independent[:, :-1]])
    design.prior_values = np.concatenate([design.prior_values, independent[:, -1]])
    return replace(observations, design=design)


def implied_prior(design: Design, row: Array) -> Normal | None:
    """The prior on `row @ θ`; None where that is flat."""
    if not len(design.prior_values) or not row.any():
        return None
    mix = np.linalg.lstsq(design.prior_rows.T, row)[0]
    if np.linalg.norm(mix @ design.prior_rows - row) > 1e-7 * np.linalg.norm(row):
        return None
    return Normal(float(mix @ design.prior_values), float(np.linalg.norm(mix)))
