"""The options that settle how a file is read."""

from collections.abc import Callable
from typing import Any

from kit.io.tables.table import Table
from kit.widgets.controls import choice, fold, offer, row, set_visible, text_field
from kit.widgets.view import View

GUESS = {"guess": None}
ENCODINGS = {
    "UTF-8": "utf-8",
    "Western European (1252)": "cp1252",
    "Central European (1250)": "cp1250",
    "Cyrillic (1251)": "cp1251",
    "Greek (1253)": "cp1253",
    "Turkish (1254)": "cp1254",
    "Baltic (1257)": "cp1257",
    "Japanese (932)": "cp932",
    "Chinese, simplified": "gb18030",
    "Chinese, traditional": "cp950",
}
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "spaces": " ", "bar": "|"}
HEADERS: dict[str, Any] = {"none": "none"} | {f"line {line}": line for line in range(1, 11)}
CENSORING = {"half the limit": None, "the limit": "limit", "zero": "zero", "missing": "missing"}


class ReadingControls:
    def __init__(self, view: View, changed: Callable[[], None]) -> None:
        self.menus = {
            "encoding": choice("Encoding", "The code page of the text", GUESS | ENCODINGS),
            "delimiter": choice("Delimiter", "What separates the cells", GUESS | DELIMITERS),
            "decimal": choice("Decimal", "The decimal mark", GUESS | {"point": ".", "comma": ","}),
            "header": choice("Header", "The line with the column names", GUESS | HEADERS),
            "censored": choice("“<0.5” is", "A value below a detection limit", CENSORING),
            "day_first": choice(
                "01/02 is", "The order in dates", GUESS | {"1 February": True, "2 January": False}
            ),
        }
        self.part = choice("Sheet or layer", "The part of the file to read", GUESS)
        self.missing = text_field("Missing", "Codes for no reading, separated by semicolons")
        self.missing.continuous_update = False
        controls = [*self.menus.values(), self.missing]
        for control in (*controls, self.part):
            view._on(control, lambda _: changed())
        self._part_option = "layer"
        self.box = fold("How to read the file", row(*controls, self.part))

    def reset(self, for_grid: bool) -> None:
        for control in (self.menus["censored"], self.menus["day_first"], self.missing):
            set_visible(control, not for_grid)
        for menu in (*self.menus.values(), self.part):
            menu.index = 0
        self.missing.value = ""
        set_visible(self.part, False)

    def unfold(self) -> None:
        self.box.children[0].value = True

    def offer_parts(self, read: Table) -> None:
        if any(notice.code == "other_sheets" for notice in read.notices):
            self._part_option = "sheet"
        elif self.part.value is None:
            self._part_option = "layer"
        offer(self.part, GUESS | {part: part for part in read.parts}, self.part.value)
        set_visible(self.part, len(read.parts) > 1)

    @property
    def options(self) -> dict[str, Any]:
        given = {name: menu.value for name, menu in self.menus.items()}
        given[self._part_option] = self.part.value
        given["header"] = False if given["header"] == "none" else given["header"]
        given["missing"] = [
            code.strip() for code in self.missing.value.split(";") if code.strip()
        ] or None
        return {name: value for name, value in given.items() if value is not None}
