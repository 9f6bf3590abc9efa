"""Each result of a study, and the settings that it depends on."""

import warnings
from contextlib import suppress

import pandas as pd

from kit.core.automatic.automap import automap
from kit.core.automatic.detection import Anomaly
from kit.core.cokriging.cokriging import Cokriging, cokrige
from kit.core.data.grid import Grid
from kit.core.data.stations import Stations
from kit.core.data.surface import Surface
from kit.core.errors import KitError
from kit.core.estimation.bayes.posterior import Posterior
from kit.core.estimation.fit import Fit
from kit.core.estimation.interpolator import Interpolator
from kit.core.estimation.inverse_distance import InverseDistance
from kit.core.estimation.residual_field import residual_field
from kit.core.frozen import Array
from kit.core.harmonization.harmonization import Harmonization
from kit.core.likelihood.profile import Profile
from kit.core.monitoring.repeats import Repeats
from kit.core.monitoring.screening import screen_outliers
from kit.core.network.proposal import propose_stations
from kit.core.network.ranking import rank_stations
from kit.core.notices import KitWarning, Notice
from kit.core.selection.variogram_map import VariogramMap, variogram_map_of
from kit.core.space.voronoi import declustering_weights
from kit.core.terms.observations import Observations, observe
from kit.core.validation.validation import Validation
from kit.core.variography.bins import LagBins
from kit.core.variography.cloud import VariogramCloud, cloud_of
from kit.core.variography.sample import Binning, SampleVariogram
from kit.core.variography.variogram import Variogram
from kit.state import inputs
from kit.state.comparison import comparison_table
from kit.state.derivation import Derivation, result
from kit.state.roles import state_columns
from kit.state.settings import PRESENT

# Views show the notices of these tables. A warning from the worker would land in any cell.
warnings.filterwarnings("ignore", category=KitWarning, module=__name__)


class Results(Derivation):
    @result(inputs.data)
    def included(self) -> Stations:
        return self.settings.stations.without(self.settings.excluded)

    @result(inputs.equation)
    def observations(self) -> Observations:
        if self.settings.automatic:
            return self._as_chosen.observations
        return observe(self.included, self.settings.model.equation)

    @result(inputs.fitting, keep=3)
    def fit(self) -> Fit:
        if self.settings.automatic:
            return automap(self.included, inputs.background(self.settings))
        return self.settings.model.fit(self.included, self.settings.bins)

    @result(inputs.fitting)
    def variogram(self) -> Variogram:
        given = self.settings.model.variogram
        if isinstance(given, Variogram) and not self.settings.automatic:
            return given
        return self.fit.variogram

    @result(inputs.sampling)
    def sample(self) -> SampleVariogram:
        if self.settings.automatic:
            return self._as_chosen.sample
        observations = self.observations
        if observations.design.has_terms:
            with suppress(KitError):
                if sample := self.under(model=inputs.for_sample(self.settings.model)).fit.sample:
                    return sample
        return Binning(observations, self.settings.bins).sample(observations.ols_residuals)

    @result(lambda s: (inputs.equation(s), s.bins), keep=2)
    def cloud(self) -> VariogramCloud:
        return cloud_of(self.observations, self.settings.bins)

    @result(inputs.area)
    def grid(self) -> Grid:
        stations, grid, region = self.settings.stations, self.settings.grid, self.settings.region
        if grid is None:
            # Around all stations, so that the cells stay put as some are excluded.
            return Grid.around(stations, region=region)
        return grid if region is None else grid.within(region, stations.crs)

    @result(inputs.mapping, keep=8)
    def surface(self) -> Surface:
        fit, stations = self.fit, self.settings.stations
        at_hand = {stations.x, stations.y, *self.grid.covariates}
        at_hand |= {name for grid in stations.covariate_grids for name in grid.covariates}
        for name in state_columns(fit.model):
            if name not in at_hand:
                raise KitError(
                    f"The trend needs {name!r} in every cell of the map, and it is known only at "
                    "the stations. Validation still works. To map, give the study a grid with "
                    "that covariate, or remove the term."
                )
        return fit.surface(self.grid)

    @result(inputs.mapping)
    def residual_field(self) -> Array:
        return residual_field(self.fit, self.grid)

    @result(inputs.fitting, keep=2)
    def harmonization(self) -> Harmonization:
        return Harmonization(self.fit, self.settings.bins)

    @result(inputs.fitting)
    def harmonized(self) -> pd.DataFrame:
        return self.harmonization.stations

    @result(inputs.fitting)
    def biases(self) -> pd.DataFrame:
        return self.harmonization.biases

    @result(inputs.fitting)
    def doubts(self) -> tuple[Notice, ...]:
        return self.harmonization.notices if self.fit.model.bias else ()

    @result(inputs.mapping)
    def classical_surface(self) -> Surface:
        return self.harmonization.classical.surface(self.surface.grid)

    @result(inputs.data)
    def weights(self) -> Array:
        return declustering_weights(self.included.xy)

    @result(inputs.validating, keep=16)
    def validation(self) -> Validation:
        return self._validate(self.fit)

    @result(inputs.fitting, keep=16)
    def aic(self) -> float:
        return self.fit.aic

    @result(inputs.profiling, keep=2)
    def profile(self) -> Profile:
        if self.settings.automatic:
            return self._as_chosen.profile
        return self.under(model=inputs.for_profile(self.settings.model)).fit.profile()

    @result(inputs.fitting, keep=2)
    def posterior(self) -> Posterior | None:
        model = self.fit.model if self.settings.automatic else self.settings.model
        return self.fit.posterior if model.method == "bayes" and model.spec else None

    @result(lambda s: (inputs.mapping(s), s.threshold, s.days))
    def exceedance(self) -> Array:
        return self.surface.exceedance(self.settings.present_threshold)

    @result(lambda s: (inputs.validating(s), s.bins, tuple(s.pinned.items())))
    def comparison(self) -> pd.DataFrame:
        pinned = {name: self.under(model=model) for name, model in self.settings.pinned.items()}
        return comparison_table({PRESENT: self} | pinned)

    @result(lambda s: (inputs.mapping(s), s.bins, s.compared, s.pinned.get(s.compared or "")))
    def difference(self) -> Array:
        if self.settings.compared is None:
            raise KitError("No model is pinned to compare with. Pin one.")
        other = self.under(model=self.settings.pinned[self.settings.compared])
        return self.surface.prediction - other.surface.prediction

    @result(inputs.mapping)
    def ranking(self) -> pd.DataFrame:
        return rank_stations(self.fit, targets=self._targets)

    @result(lambda s: s.new_stations and (inputs.mapping(s), s.new_stations))
    def proposals(self) -> pd.DataFrame | None:
        count = self.settings.new_stations
        return propose_stations(self.fit, count, targets=self._targets) if count else None

    @result(lambda s: (inputs.data(s), s.model.neighbours, inputs.scheme(s)))
    def baseline(self) -> Validation:
        model = InverseDistance(neighbours=self.settings.model.neighbours)
        return self._validate(model.fit(self.included))

    @result(lambda s: (inputs.mapping(s), inputs.scheme(s)))
    def notices(self) -> tuple[Notice, ...]:
        """Those of every result that can be had."""
        found: list[Notice] = []
        for name in ("included", "fit", "validation", "surface"):
            with suppress(KitError):
                found += getattr(self, name).notices
        with suppress(KitError):
            found += self.doubts
        return tuple(dict.fromkeys(found))

    @result(inputs.fitting)
    def anomaly(self) -> Anomaly | None:
        return self.fit.anomaly if self.settings.automatic else None  # type: ignore[attr-defined]

    @result(inputs.repeats)
    def repeats(self) -> Repeats | None:
        days = self.settings.days_so_far
        return Repeats(self.included, days) if len(days) > 1 else None

    @result(lambda s: (inputs.repeats(s), s.model.transform))
    def outliers(self) -> pd.DataFrame:
        is_a_day = self.included.value in self.settings.days
        screened = (self.repeats if is_a_day else None) or self.included
        return screen_outliers(screened, transform=self.settings.model.transform)

    @result(lambda s: (inputs.equation(s), s.bins.cutoff))
    def variogram_map(self) -> VariogramMap:
        return variogram_map_of(self.observations, LagBins(cutoff=self.settings.bins.cutoff))

    @result(lambda s: (inputs.data(s), s.secondary, s.model.transform, s.bins), keep=2)
    def cokriging(self) -> Cokriging | None:
        secondary, transform = self.settings.secondary, self.settings.model.transform
        if secondary is None:
            return None
        other = self.included.with_value(secondary)
        return cokrige(self.included, other, bins=self.settings.bins, transform=transform)

    @result(lambda s: (inputs.data(s), s.secondary, s.model.transform, s.bins))
    def cokriging_scores(self) -> pd.DataFrame | None:
        return None if self.cokriging is None else self.cokriging.compare()

    @result(lambda s: (inputs.data(s), s.secondary, s.model.transform, s.bins, inputs.area(s)))
    def cokriged_surface(self) -> Surface:
        if self.cokriging is None:
            raise KitError("Choose a secondary variable to cokrige with.")
        return self.cokriging.surface(self.grid)

    @property
    def _as_chosen(self) -> "Results":
        """The automatic model as if it were set by hand: that of the background, in an event."""
        raised = self.anomaly.stations if self.anomaly and not self.fit.is_ordinary else ()  # type: ignore[attr-defined]
        return self.under(model=self.fit.model, excluded={*self.settings.excluded, *raised})

    @property
    def _targets(self) -> Grid | None:
        """Network design has a coarser default grid of its own."""
        return None if self.settings.grid is None and self.settings.region is None else self.grid

    def _validate(self, fit: Interpolator) -> Validation:
        scheme, withheld = self.settings.scheme, self.settings.withheld
        if not isinstance(scheme, str):
            return fit.cross_validate(scheme)
        if withheld is None:
            raise KitError("The study has no withheld stations. Give some, or cross-validate.")
        if (value := fit.stations.value) not in withheld.sites.table:
            raise KitError(f"The withheld stations have no {value!r}. Cross-validate instead.")
        return fit.validate(withheld.with_value(value))
