"""The variogram and the validation as SVG."""

from typing import NamedTuple

import numpy as np

from kit.core.frozen import Array
from kit.core.validation.validation import Validation
from kit.core.variography.sample import SampleVariogram
from kit.core.variography.variogram import Variogram
from kit.state.report.markup import Markup, figure_of, tag, with_unit

WIDTH, HEIGHT = 460, 320
LEFT, RIGHT, TOP, BOTTOM = 72, WIDTH - 20, 12, HEIGHT - 46
# Okabe and Ito's, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
MOST_DOTS = 3000


class Axis(NamedTuple):
    label: str
    low: float
    high: float

    @classmethod
    def over(cls, label: str, *values: Array | list[float]) -> "Axis":
        every = np.concatenate(values)
        low, high = every[np.isfinite(every)].min(), every[np.isfinite(every)].max()
        margin = 0.04 * (high - low) if high - low > 1e-9 * abs(high) else abs(high) / 10 or 1
        return cls(label, low - margin * (low != 0), high + margin)

    def at(self, values: Array, start: float, end: float) -> Array:
        return start + (np.asarray(values) - self.low) / (self.high - self.low) * (end - start)

    @property
    def ticks(self) -> Array:
        steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10((self.high - self.low) / 6))
        step = steps[np.argmax(6 * steps >= self.high - self.low)]
        return step * np.arange(np.ceil(self.low / step), np.floor(self.high / step) + 1)


class Chart(NamedTuple):
    x: Axis
    y: Axis

    def _pixels(self, x: Array, y: Array) -> Array:
        pixels = np.column_stack([self.x.at(x, LEFT, RIGHT), self.y.at(y, BOTTOM, TOP)])
        return pixels[np.isfinite(pixels).all(axis=1)]

    def dots(
        self, x: Array, y: Array, colour: str = COLOURS[0], radius: Array | float = 3.5
    ) -> Markup:
        radii = np.broadcast_to(radius, len(x))[np.isfinite(x) & np.isfinite(y)]
        places = zip(self._pixels(x, y), radii, strict=True)
        circles = [tag("circle", cx=a, cy=b, r=r) for (a, b), r in places]
        return tag("g", *circles, fill=colour, fill_opacity="0.65")

    def line(self, x: Array, y: Array, colour: str = "#444") -> Markup:
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in self._pixels(x, y))
        return tag("polyline", points=points, fill="none", stroke=colour, stroke_width=2)

    def svg(self, *marks: Markup) -> Markup:
        parts = []
        for tick, x in zip(self.x.ticks, self.x.at(self.x.ticks, LEFT, RIGHT), strict=True):
            parts += [tag("line", x1=x, x2=x, y1=TOP, y2=BOTTOM), text(tick, x, BOTTOM + 16)]
        for tick, y in zip(self.y.ticks, self.y.at(self.y.ticks, BOTTOM, TOP), strict=True):
            parts += [
                tag("line", x1=LEFT, x2=RIGHT, y1=y, y2=y),
                text(tick, LEFT - 5, y + 4, "end"),
            ]
        below = text(self.x.label, (LEFT + RIGHT) / 2, HEIGHT - 8)
        beside = tag("g", text(self.y.label, -(TOP + BOTTOM) / 2, 14), transform="rotate(-90)")
        return picture(
            WIDTH, HEIGHT, f"{self.y.label} by {self.x.label}", *parts, below, beside, *marks
        )


def text(content: object, x: float, y: float, anchor: str = "middle") -> Markup:
    return tag("text", figure_of(content), x=x, y=y, text_anchor=anchor)


def picture(width: float, height: float, label: str, *parts: Markup) -> Markup:
    return tag("svg", *parts, viewBox=f"0 0 {width:.0f} {height:.0f}", role="img", aria_label=label)


def some_of(count: int) -> Array:
    """A seeded draw keeps the page small."""
    return np.sort(np.random.default_rng(0).permutation(count)[:MOST_DOTS])


def drawn_note(count: int) -> str:
    return f" A random {MOST_DOTS:,} stations are drawn." if count > MOST_DOTS else ""


def handy_length(length: float, unit: str) -> tuple[float, str]:
    """The factor and the unit in which to show such a length."""
    return (1e-3, "km") if unit == "m" and length > 5e3 else (1.0, unit)


def variogram_chart(sample: SampleVariogram, variogram: Variogram, unit: str, label: str) -> Markup:
    """Known measurement error is taken out of the dots, as it is out of the nugget."""
    scale, unit = handy_length(sample.cutoff, unit)
    radii = 2 + 4 * np.sqrt(sample.pairs / sample.pairs.max())
    lags, gamma = np.linspace(1e-6, 1, 120) * sample.cutoff, sample.gamma - sample.error
    directions = np.unique(sample.direction)
    curves = [variogram(lags, None if np.isnan(each) else each) for each in directions]
    across = Axis.over(with_unit("Distance", unit), [0, sample.cutoff * scale])
    chart, marks = Chart(across, Axis.over(label, [0], gamma, *curves)), []
    for k, (direction, curve) in enumerate(zip(directions, curves, strict=True)):
        own, colour = np.isclose(sample.direction, direction, equal_nan=True), COLOURS[k % 6]
        marks.append(chart.line(lags * scale, curve, colour))
        marks.append(chart.dots(sample.lag[own] * scale, gamma[own], colour, radii[own]))
        if not np.isnan(direction):
            key = text(f"{direction:g}°", RIGHT - 6, BOTTOM - 8 - 15 * k, "end")
            marks.append(tag("g", key, fill=colour))
    return chart.svg(*marks)


def scatter_chart(validation: Validation, unit: str) -> Markup:
    table = validation.table
    observed, predicted = table[["observed", "prediction"]].to_numpy()[some_of(len(table))].T
    across = Axis.over(with_unit("Observed", unit), observed, predicted)
    chart = Chart(across, across._replace(label=with_unit("Predicted", unit)))
    ends = np.array(across[1:])
    return chart.svg(chart.line(ends, ends), chart.dots(observed, predicted, radius=2.5))


def coverage_chart(validation: Validation) -> Markup:
    levels, ends = np.linspace(0.05, 0.95, 19), np.array([0, 100])
    chart = Chart(Axis("Stated interval (%)", 0, 100), Axis("Readings inside it (%)", 0, 100))
    return chart.svg(
        chart.line(ends, ends), chart.dots(100 * levels, 100 * validation.coverage(levels))
    )
