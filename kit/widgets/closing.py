"""Widgets live until closed, and closing one leaves its layout, style and children open."""

from collections.abc import Iterable, Iterator
from typing import Any

from ipywidgets import Widget


def parts_of(widget: Widget) -> list[Widget]:
    return list(_widgets_in([getattr(widget, key) for key in widget.keys]))


def close_all(widgets: Iterable[Widget]) -> None:
    for widget in widgets:
        if widget.comm is not None:
            parts = parts_of(widget)
            widget.close()
            close_all(parts)


def _widgets_in(value: Any) -> Iterator[Widget]:
    if isinstance(value, Widget):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _widgets_in(item)
