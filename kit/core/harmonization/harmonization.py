"""The biases of a fit, the readings without them, and the checks on both."""

from collections.abc import Callable
from typing import Any, TypeVar

import pandas as pd

from kit.core.errors import require_type
from kit.core.estimation.fit import Fit
from kit.core.frozen import Array, read_only
from kit.core.harmonization import doubts
from kit.core.harmonization.borders import border_table
from kit.core.harmonization.collinearity import correlation_table, inflation_table
from kit.core.harmonization.readings import Readings, bias_table, harmonized_readings
from kit.core.harmonization.sensitivity import sensitivity_table
from kit.core.harmonization.uncertainty import Uncertainty, uncertainty_of
from kit.core.notices import Notice
from kit.core.space.voronoi import declustering_weights
from kit.core.variography.bins import LagBins

Part = TypeVar("Part")


class Harmonization:
    """What a fit says about the biases between networks (Baume et al. 2011).

    `bins` are the lag bins that the fit was made with; the refits use them too. Each part is
    computed when first read. All but `stations` are on the model's transformed scale.
    """

    def __init__(self, fit: Fit, bins: LagBins | None = None) -> None:
        require_type("The fit", fit, Fit)
        if bins is not None:
            require_type("bins", bins, LagBins)
        self._fit, self._bins = fit, bins
        self._parts: dict[str, Any] = {}

    def __repr__(self) -> str:
        terms = ", ".join(map(str, (*self._fit.model.bias, *self._fit.model.known_bias)))
        return f"<Harmonization of {len(self._fit.stations)} stations for {terms or 'no bias'}>"

    def _once(self, name: str, compute: Callable[[], Part]) -> Part:
        # On Python 3.11, cached_property would make every instance wait for one lock.
        if name not in self._parts:
            self._parts.setdefault(name, compute())
        return self._parts[name]

    def _uncertainty(self) -> Uncertainty:
        return self._once("uncertainty", lambda: uncertainty_of(self._fit))

    def _readings(self) -> Readings:
        return self._once(
            "readings", lambda: harmonized_readings(self._fit, self._uncertainty().reported)
        )

    @property
    def stations(self) -> pd.DataFrame:
        """id, coordinates, bias columns, measured, bias, bias_sd, harmonized; in data units.

        A column of the stations that has one of these names gets an underscore added.
        """
        return self._readings().table.copy()

    @property
    def biases(self) -> pd.DataFrame:
        """The bias coefficients with their 95% intervals; under the log, also as factors."""
        return self._once("biases", lambda: bias_table(self._fit)).copy()

    @property
    def correlations(self) -> pd.DataFrame:
        """bias, trend and their correlation over the stations, the strongest first."""
        return self._once("correlations", lambda: correlation_table(self._fit.observations)).copy()

    @property
    def inflation(self) -> pd.DataFrame:
        """term, level, role and vif: how many times the other terms raise the level's variance."""
        design = self._fit.observations.design
        return self._once("inflation", lambda: inflation_table(design)).copy()

    @property
    def sensitivity(self) -> pd.DataFrame:
        """The biases refitted without each trend term, and their shift from those of the fit."""
        return self._once("sensitivity", lambda: sensitivity_table(self._fit, self._bins)).copy()

    @property
    def borders(self) -> pd.DataFrame:
        """First minus second network, from the stations near their border and from the model."""
        return self._once("borders", lambda: border_table(self._fit, self._uncertainty())).copy()

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Reasons to doubt the biases. Reading this computes every diagnostic."""
        return self._once("notices", self._gather_notices)

    def _gather_notices(self) -> tuple[Notice, ...]:
        return (
            *doubts.about_correlations(self.correlations),
            *doubts.about_inflation(self.inflation),
            *doubts.about_sensitivity(self.sensitivity),
            *doubts.about_borders(self.borders),
            *doubts.about_lone_stations(self._fit.observations),
            *doubts.about_readings(self._readings(), self._fit.stations),
        )

    @property
    def classical(self) -> Fit:
        """The same model on the same stations, without any bias term."""
        return self._once("classical", self._fit_without_biases)

    def _fit_without_biases(self) -> Fit:
        model = self._fit.model
        plain = model.replace(bias=(), known_bias={}, reference={}, bias_prior={})
        return self._fit if plain == model else plain.fit(self._fit.stations, self._bins)

    @property
    def weights(self) -> Array:
        """Each station's weight in a declustered variogram. Their mean is 1."""
        return self._once("weights", lambda: read_only(declustering_weights(self._fit.stations.xy)))
