"""Pieces of a self-contained HTML page. Every function escapes the text that it is given."""

import base64
import csv
import gzip
from collections.abc import Callable, Sequence
from html import escape
from io import BytesIO
from pathlib import Path
from typing import Any

from stochipm.report.tables import Row, displayed, number, read_csv

LARGEST_PLAIN = 100_000  # bytes of a file to download; a larger one is compressed


def _tag(name: str, text: str, css: str = "") -> str:
    return f"<{name} class={css}>{escape(text)}</{name}>" if css else f"<{name}>{escape(text)}</{name}>"


def _css_class(cell: str) -> str:
    if number(cell.replace("−", "-").split(" ±")[0]) is not None:
        return "number"
    if cell == "differs":
        return "differs"
    return "prose" if len(cell) > 36 and " " in cell else ""


def table(rows: Sequence[Row], labels: Sequence[str] = ()) -> str:
    """Return an HTML table. The columns in `labels` are not rounded, even if they hold numbers."""
    headings, cells = displayed(rows, labels)
    numeric = [any(_css_class(row[column]) == "number" for row in cells) for column in range(len(headings))]
    head = "".join(_tag("th", heading, "number" * right) for heading, right in zip(headings, numeric, strict=True))
    body = "\n".join(f"<tr>{''.join(_tag('td', cell, _css_class(cell)) for cell in row)}</tr>" for row in cells)
    return f'<div class=scroll tabindex="0"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def _data(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def image(path: str | Path, description: str) -> str:
    """Embed a figure. Reducing it to 256 colours loses nothing from a plot, and saves two thirds of its bytes."""
    from PIL import Image  # only pages need it

    with Image.open(path) as picture:
        few_colours = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few_colours.save(content := BytesIO(), "png")
    source, width = _data(content.getvalue(), "image/png"), round(0.6 * few_colours.width)
    return f'<img src="{source}" alt="{escape(description)}" width="{width}">'


def download(path: str | Path, name: str | None = None) -> str:
    """Return a link that holds a whole file."""
    name, content, kind = escape(name or Path(path).name), Path(path).read_bytes(), "text/plain;charset=utf-8"
    if len(content) > LARGEST_PLAIN:
        name, content, kind = f"{name}.gz", gzip.compress(content, 6, mtime=0), "application/gzip"
    return f'<a download="{name}" href="{_data(content, kind)}">{name}</a>'


def has_series(path: str | Path) -> bool:
    """Whether a figure's CSV records anything drawn."""
    with Path(path).open(newline="", encoding="utf-8") as file:
        return any(next(csv.DictReader(file), {}).values())


def render(template: str | Path, title: str, stylesheet: str | Path, /, **content: Any) -> str:
    """A page from a Jinja template, which escapes all that it is given."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined
    from markupsafe import Markup

    def as_markup(piece: Callable[..., str]) -> Callable[..., Markup]:
        return lambda *arguments: Markup(piece(*arguments))

    environment = Environment(
        loader=FileSystemLoader(Path(template).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {piece.__name__: as_markup(piece) for piece in (table, image, download)}
    environment.globals |= {"read_csv": read_csv, "has_series": has_series, "versions": versions}
    environment.filters["with_commas"] = "{:,}".format
    return _document(title, stylesheet, environment.get_template(Path(template).name).render(content))


def _document(title: str, stylesheet: str | Path, body: str) -> str:
    """Wrap a body as a page, whose security policy forbids scripts and the network."""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; style-src '
        "'unsafe-inline'\">"
        f"{_tag('title', title)}<style>{Path(stylesheet).read_text(encoding='utf-8')}</style></head>\n"
        f"<body><main>{body}</main></body></html>\n"
    )


def versions() -> list[dict[str, str]]:
    from importlib.metadata import version
    from platform import python_version

    packages = ("stochipm", "snakemake", "numpy", "scipy", "pandas", "statsmodels", "matplotlib")
    return [{"Python": f"v{python_version()}"} | {name: f"v{version(name)}" for name in packages}]
