"""The variograms that LOESS trends of several spans leave (Ulanovsky et al., Figs. 7 and 8)."""

from collections.abc import Iterable
from dataclasses import replace

from kit.core.data.stations import Stations
from kit.core.errors import KitError, require_type
from kit.core.terms.covariates import Loess, Spatial
from kit.core.terms.equation import Equation
from kit.core.terms.observations import observe
from kit.core.variography.bins import LagBins
from kit.core.variography.sample import Binning, SampleVariogram


def span_variograms(
    stations: Stations,
    model: Equation,
    spans: Iterable[float] = (0.1, 0.2, 0.35, 0.55, 0.75, 1.0),
    bins: LagBins | None = None,
) -> dict[float, SampleVariogram]:
    """For each span, the sample variogram of the residuals.

    The Loess takes the place of the model's trend in the coordinates, and of a known mean. It
    has the degree of the model's own Loess, or else 1. The other terms stay.
    """
    require_type("stations", stations, Stations)
    require_type("The model", model, Equation)
    bins = LagBins() if bins is None else bins
    require_type("bins", bins, LagBins)
    if not isinstance(spans, Iterable):
        raise KitError(f"Give the spans as a list, such as [{spans!r}].")
    axes, degree = (stations.x, stations.y), model.loess.degree if model.loess else 1
    others = [term for term in model.trend if not (isinstance(term, Spatial) or term in axes)]
    samples = {}
    for span in spans:
        equation = replace(model.equation, trend=(Loess(span, degree), *others), mean=None)
        observations = observe(stations, equation)
        samples[span] = Binning(observations, bins).sample(observations.ols_residuals)
    return samples
