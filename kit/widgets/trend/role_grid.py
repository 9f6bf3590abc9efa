"""A role for each column of the station table."""

import ipywidgets as widgets

from kit.state.columns import networks, quantities
from kit.state.roles import Part, part_of, with_part
from kit.state.study import Study
from kit.widgets.closing import close_all
from kit.widgets.controls import choice, note, offer, set_class
from kit.widgets.trend.term_row import TermRow
from kit.widgets.view import View

CATEGORY_ROLES = {"unused": "unused", "trend": "trend", "bias": "bias"}
QUANTITY_ROLES = {
    "unused": "unused",
    "trend": "trend",
    "known trend": "known_trend",
    "bias": "bias",
    "known bias": "known_bias",
    "error variance": "error_variance",
}
TOOLTIP = (
    "A trend is part of the true state and is mapped; a bias is the instrument's and is removed"
)


class RoleGrid(View):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.menus: dict[str, widgets.Dropdown] = {}
        self.rows: dict[str, TermRow] = {}
        self._roles: dict[str, dict[str, str]] = {}
        self._stations: object = None
        self._grid, self._terms = widgets.Box().add_class("kit-roles"), widgets.VBox()
        self._open([note("Give any column a role:"), self._grid, self._terms], nested=True)

    def _assign(self, column: str, role: str) -> None:
        model = self._model
        part = part_of(model, column)._replace(role=role)
        if role == "trend":
            model = model.replace(mean=None)
        self.study.model = with_part(
            model, column, part if role != "error_variance" else Part(role)
        )

    def _sync(self) -> None:
        if self._stations is not self.study.stations:
            self._list_columns()
        parts = {name: part_of(self._model, name) for name in self.menus}
        for name, menu in self.menus.items():
            offer(menu, self._roles[name], parts[name].role)
            set_class(menu, "kit-in-use", parts[name].role != "unused")
        self._list_terms([name for name, part in parts.items() if self._has_settings(name, part)])

    def _has_settings(self, name: str, part: Part) -> bool:
        is_quantity = self._roles[name] is QUANTITY_ROLES
        return part.role == "bias" or (
            is_quantity and part.role not in ("unused", "error_variance")
        )

    def _list_columns(self) -> None:
        stations = self._stations = self.study.stations
        numeric = [stations.x, stations.y, *quantities(stations)]
        self._roles = dict.fromkeys(networks(stations), CATEGORY_ROLES)
        self._roles |= {
            n: QUANTITY_ROLES for n in numeric if n != stations.value and isinstance(n, str)
        }
        old = self.menus
        self.menus = {name: old.pop(name, None) or self._menu(name) for name in self._roles}
        self._grid.children = list(self.menus.values())
        close_all(old.values())

    def _menu(self, name: str) -> widgets.Dropdown:
        menu = choice(name, f"{name}: {TOOLTIP}", {})
        return self._on(menu, lambda role: self._assign(name, role))

    def _list_terms(self, names: list[str]) -> None:
        old = self.rows
        self.rows = {n: old.pop(n) if n in old else TermRow(self.study, n) for n in names}
        self._terms.children = list(self.rows.values())
        close_all(old.values())
