"""Headed lists of facts, as plain text and as a notebook's HTML."""

import sys
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

_CELL = "text-align: left; vertical-align: top; padding: 0.15em 0.6em"
_CODE = "font-family: monospace; white-space: pre-wrap; overflow-wrap: anywhere"


class Line(NamedTuple):
    name: str
    sign: str  # What stands between the two in plain text, such as " ~ ".
    text: str
    note: str = ""  # Only a table has room for it.


class Section(NamedTuple):
    title: str
    lines: Sequence[Line]


def as_text(title: str, sections: Sequence[Section]) -> str:
    blocks = ["\n".join([one.title, *("  " + "".join(line[:3]) for line in one.lines)]) for one in sections]
    return "\n\n".join([title, *blocks])


def as_html(title: str, sections: Sequence[Section]) -> str:
    """It sets no colour, and so suits any theme."""
    rows = []
    for section in sections:
        rows.append(_row(_cell("th", section.title, "padding-top: 0.7em", span=3)))
        for name, _, text, note in section.lines:
            rows.append(_row(_cell("td", name) + _cell("td", text, _CODE) + _cell("td", note, "opacity: 0.6")))
    head = _row(_cell("th", title, span=3))
    return (
        f'<table style="margin-left: 0; table-layout: auto"><thead>{head}</thead><tbody>{"".join(rows)}</tbody></table>'
    )


def show(title: str, sections: Sequence[Section]) -> None:
    """As a table where the output goes to a notebook, and otherwise in print."""
    if type(sys.stdout).__module__.startswith("ipykernel"):
        from IPython.display import display

        display({"text/plain": as_text(title, sections), "text/html": as_html(title, sections)}, raw=True)
    else:
        print(as_text(title, sections))


def _row(cells: str) -> str:
    return f"<tr>{cells}</tr>"


def _cell(tag: str, text: str, style: str = "", span: int = 1) -> str:
    # These classes stop MathJax from reading two dollar signs as mathematics.
    attributes = f'class="tex2jax_ignore mathjax_ignore" colspan="{span}" style="{_CELL}; {style}"'
    return f"<{tag} {attributes}>{escape(text)}</{tag}>"
