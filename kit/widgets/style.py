"""The look that all views share."""

from pathlib import Path

import ipywidgets as widgets

# From Okabe and Ito's palette, which stays distinct with colour blindness.
BLUE, ORANGE, GREEN, PINK, SKY, AMBER = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#e69f00",
)
SERIES = [BLUE, ORANGE, GREEN, PINK, AMBER, SKY]
INK, GREY, PALE = "#1f2933", "#8492a1", "#d5dde5"
POSITIVE, NEGATIVE = "#ff8c00", "#00c8ff"
SELECTED = "#ff1f8f"


def stylesheet() -> widgets.HTML:
    rules = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    return widgets.HTML(f"<style>{rules}</style>").add_class("kit-hidden")
