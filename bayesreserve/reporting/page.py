"""``report.html``: one file, with its plots inside it and no script."""

import base64
import io
import os
import warnings
from importlib import resources
from itertools import groupby
from typing import Any

import jinja2
import matplotlib as mpl
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from bayesreserve.display.plots.style import SIZE
from bayesreserve.display.tables import Table
from bayesreserve.reporting.document import PAGE_SIGNATURE, Document, Picture
from bayesreserve.runtime import progress
from bayesreserve.runtime.files import replacing
from bayesreserve.runtime.text import printable

_COLUMNS_IN_PRINT = 13


def write(document: Document, path: str | os.PathLike[str]) -> None:
    """Render the document. All text is escaped."""
    progress.report("Writing the report")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"runs": _runs, "drawn": drawn, "pieces": _pieces}
    source = (resources.files(__package__) / "page.html.jinja").read_text(encoding="utf-8")
    html = printable(environment.from_string(source).render(document=document))
    with replacing(path, PAGE_SIGNATURE) as temporary:
        temporary.write_bytes(html.encode())


def _runs(parts: list[Any]) -> list[tuple[str, list[Any]]]:
    """Group consecutive parts by kind, so that pictures and headlines can be set side by side."""
    return [
        (kind, list(neighbours))
        for kind, neighbours in groupby(parts, lambda part: type(part).__name__)
    ]


def _pieces(table: Table) -> list[dict[str, Any]]:
    """A table's text, cut into pieces that fit the width of a sheet of paper."""
    shown = table.formatted()
    numbers = [name for name in shown if table.formats.get(str(name)) != "s"]  # words can wrap
    size = max(map(len, shown[numbers].to_numpy().ravel()), default=1)
    room = _COLUMNS_IN_PRINT if size <= 8 else max(_COLUMNS_IN_PRINT * 9 // (size + 1), 1)
    width = -(-shown.shape[1] // -(-shown.shape[1] // room)) if shown.shape[1] else 1
    return [
        {
            "corner": shown.columns.name or "",
            "columns": [str(name) for name in piece.columns],
            "words": [table.formats.get(str(name)) == "s" for name in piece.columns],
            "rows": list(zip(map(str, piece.index), piece.to_numpy().tolist(), strict=True)),
        }
        for start in range(0, shown.shape[1], width)
        for piece in [shown.iloc[:, start : start + width]]
    ]


def drawn(picture: Picture) -> dict[str, str]:
    """The plot as SVG. Text is kept as text, so that the reader's fonts can show any alphabet."""
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "bayesreserve"}
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(settings)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        size = (
            SIZE[0] * (1.25 if picture.wide else 0.85),
            max(SIZE[1] * 0.85, 1 + 0.19 * picture.rows),
        )
        figure, image = Figure(size), io.BytesIO()
        FigureCanvasSVG(figure)
        ax = picture.draw(figure.subplots())
        title = ax.get_title("left").replace(r"\$", "$")
        ax.set_title("", loc="left")  # the page's caption can wrap
        figure.tight_layout(pad=0.3)  # once; a layout engine would have everything drawn twice
        figure.set_layout_engine(None)
        figure.savefig(image, format="svg", metadata=dict.fromkeys(["Date", "Creator"]))
    return {"title": title, "source": base64.b64encode(image.getvalue()).decode()}
