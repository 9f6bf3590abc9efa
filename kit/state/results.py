"""Each result of a study, and the settings that it depends on."""

from collections.abc import Hashable
from contextlib import suppress

import pandas as pd

from kit.core.data.grid import Grid
from kit.core.data.stations import Stations
from kit.core.data.surface import Surface
from kit.core.errors import KitError
from kit.core.estimation.fit import Fit
from kit.core.estimation.interpolator import Interpolator
from kit.core.estimation.inverse_distance import InverseDistance
from kit.core.estimation.model import Model
from kit.core.estimation.residual_field import residual_field
from kit.core.frozen import Array
from kit.core.harmonization.harmonization import Harmonization
from kit.core.notices import Notice
from kit.core.space.voronoi import declustering_weights
from kit.core.terms.observations import Observations, observe
from kit.core.validation.validation import Validation
from kit.core.variography.cloud import VariogramCloud, cloud_of
from kit.core.variography.sample import Binning, SampleVariogram
from kit.core.variography.spec import VariogramSpec
from kit.core.variography.variogram import Variogram
from kit.state.derivation import Derivation, result
from kit.state.roles import state_columns
from kit.state.settings import Settings


def _data(settings: Settings) -> Hashable:
    return settings.stations, settings.excluded


def _equation(settings: Settings) -> Hashable:
    return _data(settings), settings.model.equation


def _fitting(settings: Settings) -> Hashable:
    model = settings.model
    uses_bins = model.spec is not None and model.method == "wls"
    return _data(settings), model, settings.bins if uses_bins else None


def _area(settings: Settings) -> Hashable:
    return settings.grid or settings.stations, settings.stations.frame, settings.region


def _mapping(settings: Settings) -> Hashable:
    return _fitting(settings), _area(settings)


def _scheme(settings: Settings) -> Hashable:
    return settings.scheme, settings.withheld


def _least_squares(model: Model) -> Model:
    """The model whose residuals the sample variogram shows: they stay put under a drag."""
    spec = model.spec or VariogramSpec(model.variogram.family)  # type: ignore[union-attr]
    return Model(**vars(model.equation), variogram=spec.family if spec == _plain(spec) else spec)


def _plain(spec: VariogramSpec) -> VariogramSpec:
    return VariogramSpec(spec.family)


class Results(Derivation):
    @result(_data)
    def included(self) -> Stations:
        return self.settings.stations.without(self.settings.excluded)

    @result(_equation)
    def observations(self) -> Observations:
        return observe(self.included, self.settings.model.equation)

    @result(_fitting, keep=3)
    def fit(self) -> Fit:
        return self.settings.model.fit(self.included, self.settings.bins)

    @result(_fitting)
    def variogram(self) -> Variogram:
        given = self.settings.model.variogram
        return given if isinstance(given, Variogram) else self.fit.variogram

    @result(lambda s: (_data(s), _least_squares(s.model), s.bins))
    def sample(self) -> SampleVariogram:
        observations = self.observations
        if observations.design.has_terms:
            with suppress(KitError):
                if sample := self.under(model=_least_squares(self.settings.model)).fit.sample:
                    return sample
        return Binning(observations, self.settings.bins).sample(observations.ols_residuals)

    @result(lambda s: (_equation(s), s.bins), keep=2)
    def cloud(self) -> VariogramCloud:
        return cloud_of(self.observations, self.settings.bins)

    @result(_area)
    def grid(self) -> Grid:
        stations, grid, region = self.settings.stations, self.settings.grid, self.settings.region
        if grid is None:
            # Around all stations, so that the cells stay put as some are excluded.
            return Grid.around(stations, region=region)
        return grid if region is None else grid.within(region, stations.crs)

    @result(_mapping, keep=8)
    def surface(self) -> Surface:
        fit, stations = self.fit, self.settings.stations
        at_hand = {stations.x, stations.y, *self.grid.covariates}
        for name in state_columns(fit.model):
            if name not in at_hand:
                raise KitError(
                    f"The trend needs {name!r} in every cell of the map, and it is known only at "
                    "the stations. Validation still works. To map, give the study a grid with "
                    "that covariate, or remove the term."
                )
        return fit.surface(self.grid)

    @result(_mapping)
    def residual_field(self) -> Array:
        return residual_field(self.fit, self.grid)

    @result(_fitting, keep=2)
    def harmonization(self) -> Harmonization:
        return Harmonization(self.fit, self.settings.bins)

    @result(_fitting)
    def harmonized(self) -> pd.DataFrame:
        return self.harmonization.stations

    @result(_fitting)
    def biases(self) -> pd.DataFrame:
        return self.harmonization.biases

    @result(_fitting)
    def doubts(self) -> tuple[Notice, ...]:
        return self.harmonization.notices if self.settings.model.bias else ()

    @result(_mapping)
    def classical_surface(self) -> Surface:
        return self.harmonization.classical.surface(self.surface.grid)

    @result(_data)
    def weights(self) -> Array:
        return declustering_weights(self.included.xy)

    @result(lambda s: (_fitting(s), _scheme(s)), keep=16)
    def validation(self) -> Validation:
        return self._validate(self.fit)

    @result(lambda s: (_data(s), s.model.neighbours, _scheme(s)))
    def baseline(self) -> Validation:
        model = InverseDistance(neighbours=self.settings.model.neighbours)
        return self._validate(model.fit(self.included))

    @result(lambda s: (_mapping(s), _scheme(s)))
    def notices(self) -> tuple[Notice, ...]:
        """Those of every result that can be had."""
        found: list[Notice] = []
        for name in ("included", "fit", "validation", "surface"):
            with suppress(KitError):
                found += getattr(self, name).notices
        with suppress(KitError):
            found += self.doubts
        return tuple(dict.fromkeys(found))

    def _validate(self, fit: Interpolator) -> Validation:
        scheme, withheld = self.settings.scheme, self.settings.withheld
        if not isinstance(scheme, str):
            return fit.cross_validate(scheme)
        if withheld is None:
            raise KitError("The study has no withheld stations. Give some, or cross-validate.")
        if (value := fit.stations.value) not in withheld.sites.table:
            raise KitError(f"The withheld stations have no {value!r}. Cross-validate instead.")
        return fit.validate(withheld.with_value(value))
