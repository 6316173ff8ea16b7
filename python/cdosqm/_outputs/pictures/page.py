"""An HTML page that needs no network and holds no script, and its parts."""

import base64
import html
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources

import matplotlib
from matplotlib.figure import Figure

from ..._base.text import printable

_STYLE = {"font.size": 8.5, "svg.fonttype": "none", "svg.hashsalt": "cdosqm"}


def page(title: str, parts: Iterator[str]) -> str:
    """`parts` draws its figures as it is read, and so in this style."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about glyphs, which the browser supplies
        body = "\n".join(parts)
    style = resources.files(__package__).joinpath("report.css").read_text()
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"{tag('title', title)}\n<style>\n{style}</style>\n{body}\n</html>\n"
    )


def table(titles: Sequence[str], rows: Sequence[tuple[str, str, Sequence[str]]]) -> str:
    """Each row is a class, its first cell as markup, and the rest as text.

    A column without text is left out. Each cell bears its title, which a phone shows beside it.
    """
    used = [k for k in range(len(titles) - 1) if any(cells[k] for _, _, cells in rows)]
    head = "".join(tag("th", title) for title in (titles[0], *(titles[k + 1] for k in used)))
    lines = [f"<thead><tr>{head}</tr></thead>"]
    for style, first, cells in rows:
        rest = "".join(f'<td data-title="{titles[k + 1]}">{escape(cells[k])}</td>' for k in used)
        lines.append(f'<tr class="{style}"><td>{first}</td>{rest}</tr>')
    return "\n".join(["<table>", *lines, "</table>"])


def panels(pictures: Mapping[str, Figure], subject: str) -> str:
    """Side by side, or on a phone one under the other."""
    images = "".join(image(one, f"{what} of {subject}") for what, one in pictures.items())
    return f'<div class="panels">{images}</div>'


def image(picture: Figure, description: str) -> str:
    svg = io.BytesIO()
    picture.savefig(
        svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format"))
    )
    data = base64.b64encode(svg.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'


def tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def escape(text: str) -> str:
    return html.escape(printable(text))
