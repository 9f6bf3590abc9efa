"""The threshold of the exceedance layer."""

import numpy as np

from kit.state.study import Study
from kit.widgets.controls import number_field, row, show_number, slider
from kit.widgets.view import View


class ThresholdSlider(View):
    """The slider runs through the readings by rank, so that a spike does not use up its length."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.slider = slider("Slide through the readings, lowest to highest", max=1, step=0.01)
        self.field = number_field("Threshold", "In the units of the readings")
        self._slid_to: float | None = None
        self._on(self.slider.add_class("kit-threshold"), self._slide)
        self._on(self.field, lambda threshold: study.update(threshold=threshold))
        self._open([row(self.field, self.slider)], nested=True)

    def _slide(self, share: float) -> None:
        self._slid_to = float(f"{np.quantile(self.study.stations.values, share):.3g}")
        self.study.update(threshold=self._slid_to, gesture="threshold")

    def _sync(self) -> None:
        threshold = self.study.settings.present_threshold
        show_number(self.field, threshold)
        if threshold != self._slid_to:
            self._slid_to = None
            # On a step: the browser would snap any other value, and report that as a move.
            self.slider.value = round(float(np.mean(self.study.stations.values <= threshold)), 2)
