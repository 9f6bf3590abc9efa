"""The variogram's pages together."""

from kit.state.study import Study
from kit.widgets.pages import Pages
from kit.widgets.variogram.cloud_page import CloudPage
from kit.widgets.variogram.fit_page import FitPage
from kit.widgets.view import View


class VariogramFitter(View):
    """Fit the variogram or drag it by hand, and look for outliers in its cloud."""

    def __init__(self, study: Study, *, _nested: bool = False) -> None:
        super().__init__(study)
        self._pages = Pages(
            study,
            {
                "Model": (FitPage(study), "The sample variogram and the curve through it"),
                "Cloud": (CloudPage(study), "Every pair of stations"),
            },
        )
        self._open([self._pages], _nested)
