"""Runs the guide's examples while the manual is built, and puts each one's output under it.

A page's ``python`` blocks run in order in a fresh kernel, as a notebook's cells do. Its ``sh``
blocks hold commands. A comment such as ``<!-- assert scr > 0 -->`` runs too, so that the build
fails when a sentence about the output stops being true.
"""

import html
import re
import shlex
import shutil
import tempfile
from pathlib import Path

from mkdocs.structure.pages import Page
from nbclient import NotebookClient
from nbformat import NotebookNode, v4

_ROOT = Path(__file__).parents[2]
_EXAMPLE = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```$|^<!-- (?P<check>assert .*?) -->$", re.M | re.S
)
# A figure's titles become the text that stands in for its picture, and its axes print nothing.
_SET_UP = """
%matplotlib inline
%config InlineBackend.figure_formats = ["retina"]
import subprocess, sys

def _titles(figure, printer, _):
    printer.text("; ".join(filter(None, (ax.get_title("left") for ax in figure.axes))))

def _command(arguments):
    command = [sys.executable, "-X", "utf8", "-m", *arguments]
    run = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert run.returncode == 0, run.stderr
    print(run.stdout)

_formatter = get_ipython().display_formatter.formatters["text/plain"]
_formatter.for_type("matplotlib.figure.Figure", _titles)
_formatter.for_type("matplotlib.axes._axes.Axes", lambda *_: None)
"""


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """The reference's examples are left to ``tests/manual.py``."""
    return with_outputs(markdown) if page.file.src_uri.startswith("guide/") else markdown


def with_outputs(markdown: str) -> str:
    """Run a page's examples beside a copy of the example files."""
    cells = [v4.new_code_cell(_source(example)) for example in _EXAMPLE.finditer(markdown)]
    notebook = v4.new_notebook(cells=[v4.new_code_cell(_SET_UP), *cells])
    with tempfile.TemporaryDirectory() as folder:
        for name in ("data", "models", "copulas"):
            shutil.copytree(_ROOT / name, Path(folder, name))
        NotebookClient(notebook, timeout=900, extra_arguments=["--log-level=ERROR"]).execute(
            cwd=folder
        )
    outputs = ("".join(map(_as_html, cell.outputs)) for cell in notebook.cells[1:])

    def with_output(example: re.Match[str]) -> str:
        output = next(outputs)
        shown = "" if example["check"] else example[0]
        return f'{shown}\n\n<div class="output">{output}</div>' if output else shown

    return _EXAMPLE.sub(with_output, markdown)


def _source(example: re.Match[str]) -> str:
    if example["language"] != "sh":
        return example["check"] or example["code"]
    commands = (shlex.split(line, comments=True) for line in example["code"].splitlines())
    return "\n".join(f"_command({arguments!r})" for arguments in commands)


def _as_html(output: NotebookNode) -> str:
    """Progress goes to standard error, and is left out."""
    if output.output_type == "stream":
        return _preformatted(output.text) if output.name == "stdout" else ""
    if picture := output.data.get("image/png"):
        titles, width = html.escape(output.data["text/plain"]), output.metadata["image/png"].width
        return f'<img alt="{titles}" width="{width}" src="data:image/png;base64,{picture}">'
    return output.data.get("text/html") or _preformatted(output.data["text/plain"])


def _preformatted(text: str) -> str:
    return f"<pre>{html.escape(text.rstrip())}</pre>" if text.strip() else ""
