"""Pieces of a self-contained HTML page. Every function escapes the text that it is given."""

import base64
import csv
import gzip
from collections.abc import Sequence
from html import escape
from io import BytesIO
from pathlib import Path
from typing import Any

from markupsafe import Markup

from stochipm.files import write_text
from stochipm.report.tables import Row, displayed, number, read_csv, show

LARGEST_PLAIN = 100_000  # bytes of a file to download; a larger one is compressed
HEAD = (  # its security policy forbids scripts and the network
    '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)


def _tag(name: str, text: str, css: str = "") -> str:
    return f"<{name} class={css}>{escape(text)}</{name}>" if css else f"<{name}>{escape(text)}</{name}>"


def _css_class(cell: str) -> str:
    if number(cell.replace("−", "-").split(" ±")[0]) is not None:
        return "number"
    if cell == "differs":
        return "differs"
    return "prose" if len(cell) > 36 and " " in cell else ""


def table(rows: Sequence[Row], labels: Sequence[str] = ()) -> Markup:
    """Return an HTML table. The columns in `labels` are not rounded, even if they hold numbers."""
    headings, cells = displayed(rows, labels)
    numeric = [any(_css_class(row[column]) == "number" for row in cells) for column in range(len(headings))]
    head = "".join(_tag("th", heading, "number" * right) for heading, right in zip(headings, numeric, strict=True))
    body = "\n".join(f"<tr>{''.join(_tag('td', cell, _css_class(cell)) for cell in row)}</tr>" for row in cells)
    whole = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return Markup(f'<div class=scroll tabindex="0">{whole}</div>')


def _data(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def image(path: str | Path, description: str) -> Markup:
    """Embed a figure. Reducing it to 256 colours loses nothing from a plot, and saves two thirds of its bytes."""
    from PIL import Image  # only pages need it

    with Image.open(path) as picture:
        few_colours = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few_colours.save(content := BytesIO(), "png")
    source, width = _data(content.getvalue(), "image/png"), round(0.6 * few_colours.width)
    return Markup(f'<img src="{source}" alt="{escape(description)}" width="{width}">')


def download(path: str | Path, name: str | None = None) -> Markup:
    """Return a link that holds a whole file."""
    name, content, kind = escape(name or Path(path).name), Path(path).read_bytes(), "text/plain;charset=utf-8"
    if len(content) > LARGEST_PLAIN:
        name, content, kind = f"{name}.gz", gzip.compress(content, 6, mtime=0), "application/gzip"
    return Markup(f'<a download="{name}" href="{_data(content, kind)}">{name}</a>')


def has_series(path: str | Path) -> bool:
    """Whether a figure's CSV records anything drawn."""
    with Path(path).open(newline="", encoding="utf-8") as file:
        return any(next(csv.DictReader(file), {}).values())


def write_page(path: str | Path, template: Path, title: str, /, **content: Any) -> None:
    """Fill in a Jinja template, which escapes all that it is given. The style is that of the style.css beside it."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    loader = FileSystemLoader(template.parent)
    jinja = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    for function in (table, image, download, read_csv, has_series, versions, show):
        jinja.globals[function.__name__] = function
    jinja.filters["with_commas"] = "{:,}".format
    body = jinja.get_template(template.name).render(content, title=title)
    style = template.with_name("style.css").read_text(encoding="utf-8")
    head = f"{HEAD}{_tag('title', title)}<style>{style}</style></head>"
    write_text(path, f"{head}\n<body><main>{body}</main></body></html>\n")


def versions() -> list[dict[str, str]]:
    from importlib.metadata import version
    from platform import python_version

    packages = ("stochipm", "snakemake", "numpy", "scipy", "pandas", "statsmodels", "matplotlib")
    return [{"Python": f"v{python_version()}"} | {name: f"v{version(name)}" for name in packages}]
