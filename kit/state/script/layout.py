"""Breaking code into lines, the way formatters do."""

from typing import NamedTuple, TypeAlias

WIDTH = 88
INDENT = "    "


class Group(NamedTuple):
    """Items between brackets, with whatever stands before and after them."""

    opening: str
    items: list["Code"]
    closing: str


Code: TypeAlias = str | Group


def prefixed(prefix: str, code: Code) -> Code:
    return prefix + code if isinstance(code, str) else code._replace(opening=prefix + code.opening)


def call(function: str, /, *arguments: Code, **keywords: Code) -> Group:
    named = [prefixed(f"{name}=", code) for name, code in keywords.items()]
    return Group(f"{function}(", [*arguments, *named], ")")


def one_line(code: Code) -> str:
    if isinstance(code, str):
        return code
    return code.opening + ", ".join(map(one_line, code.items)) + code.closing


def lines(code: Code, indent: str = "", end: str = "") -> list[str]:
    """
    >>> lines(call("f", "1", b=Group("[", ["2", "3"], "]")))
    ['f(1, b=[2, 3])']
    """
    whole = indent + one_line(code) + end
    if isinstance(code, str) or len(whole) <= WIDTH:
        return [whole]
    inner = indent + INDENT
    if code.opening[-1] != "(" and all(isinstance(item, str) for item in code.items):
        body = _filled([one_line(item) for item in code.items], inner)
    else:
        body = [line for item in code.items for line in lines(item, inner, ",")]
    return [indent + code.opening, *body, indent + code.closing.lstrip(",") + end]


def _filled(items: list[str], indent: str) -> list[str]:
    """A list of ids or numbers would be pages long with a line for each."""
    filled: list[str] = []
    for item in items:
        if filled and len(filled[-1]) + len(item) + 2 <= WIDTH:
            filled[-1] += f" {item},"
        else:
            filled.append(f"{indent}{item},")
    return filled
