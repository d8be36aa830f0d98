"""Pieces of a self-contained HTML page. Every function escapes the text that it is given."""

import base64
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from stochipm.report.tables import Row, displayed, number, read_csv


def tag(name: str, text: str, css: str = "") -> str:
    return f"<{name}{f' class={css}' * bool(css)}>{escape(text)}</{name}>"


def section(anchor: str, title: str, *parts: str, level: int = 2) -> str:
    return f'<section id="{escape(anchor)}">{tag(f"h{level}", title)}\n' + "\n".join(parts) + "</section>"


def link(anchor: str, text: str) -> str:
    return f'<a href="#{escape(anchor)}">{escape(text)}</a>'


def bullets(lines: Sequence[str]) -> str:
    return f"<ul>{''.join(tag('li', line) for line in lines)}</ul>" * bool(lines)


def details(summary: str, content: str, opened: bool = False) -> str:
    return f"<details{' open' * opened}>{tag('summary', summary)}{content}</details>"


def table(rows: Sequence[Row], labels: Sequence[str] = ()) -> str:
    headings, cells = displayed(rows, labels)

    def kind(cell: str) -> str:
        if number(cell.replace("−", "-").split(" ±")[0]) is not None:
            return "number"
        return "differs" if cell == "differs" else "prose" * (len(cell) > 36 and " " in cell)

    numeric = [any(kind(row[column]) == "number" for row in cells) for column in range(len(headings))]
    head = "".join(tag("th", heading, "number" * right) for heading, right in zip(headings, numeric, strict=True))
    body = "\n".join(f"<tr>{''.join(tag('td', cell, kind(cell)) for cell in row)}</tr>" for row in cells)
    return f'<div class=scroll tabindex="0"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def _data(path: str | Path, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(Path(path).read_bytes()).decode()}"


def image(path: str | Path, description: str) -> str:
    width = int.from_bytes(Path(path).read_bytes()[16:20])  # from the PNG header; shown at one scale for all
    return f'<img src="{_data(path, "image/png")}" alt="{escape(description)}" width="{round(0.6 * width)}">'


def download(path: str | Path, name: str | None = None) -> str:
    name = escape(name or Path(path).name)
    return f'<a download="{name}" href="{_data(path, "text/plain;charset=utf-8")}">{name}</a>'


def page(title: str, stylesheet: str | Path, *parts: str) -> str:
    return _document(title, stylesheet, f"{tag('h1', title)}\n" + "\n".join(parts))


def render(template: str | Path, title: str, stylesheet: str | Path, /, **content: Any) -> str:
    """A page from a Jinja template, which escapes all that it is given."""
    from jinja2 import Environment, StrictUndefined
    from markupsafe import Markup

    def as_markup(piece: Callable[..., str]) -> Callable[..., Markup]:
        return lambda *arguments: Markup(piece(*arguments))

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.globals |= {piece.__name__: as_markup(piece) for piece in (table, image, download)}
    environment.globals |= {"read_csv": read_csv, "versions": versions}
    environment.filters["with_commas"] = "{:,}".format
    return _document(title, stylesheet, environment.from_string(Path(template).read_text("utf-8")).render(content))


def _document(title: str, stylesheet: str | Path, body: str) -> str:
    """The policy forbids scripts and the network, whatever the page holds."""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; style-src '
        "'unsafe-inline'\">"
        f"{tag('title', title)}<style>{Path(stylesheet).read_text(encoding='utf-8')}</style></head>\n"
        f"<body><main>{body}</main></body></html>\n"
    )


def versions() -> list[dict[str, str]]:
    from importlib.metadata import version
    from platform import python_version

    packages = ("stochipm", "snakemake", "numpy", "scipy", "pandas", "statsmodels", "matplotlib")
    return [{"Python": f"v{python_version()}"} | {name: f"v{version(name)}" for name in packages}]
