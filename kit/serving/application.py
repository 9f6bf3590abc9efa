"""Voila on a folder of dashboards, with one of them at the root."""

from typing import Any

from tornado.web import RedirectHandler
from traitlets import Unicode
from voila.app import Voila

from kit.serving.opening import RENDERED


class Application(Voila):
    first = Unicode("explorer")

    def init_handlers(self) -> list[Any]:
        to_first = {"url": RENDERED.format(self.first), "permanent": False}
        return [("/", RedirectHandler, to_first), *super().init_handlers()]
