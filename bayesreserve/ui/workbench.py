"""The workbench in a notebook."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from bayesreserve.analysis.analyse import Analysis
from bayesreserve.errors import InputError
from bayesreserve.runtime.files import expanded

if TYPE_CHECKING:
    from bayesreserve.ui.workspace import Workspace


class Workbench:
    """The result of ``br.workbench``. To display it, put it on the last line of a notebook cell."""

    def __init__(self, workspace: "Workspace") -> None:
        self._workspace = workspace

    @property
    def analysis(self) -> Analysis | None:
        """The analysis with every change made so far, or None until triangles have been read.

        If the workbench is still calculating, reading this attribute waits for it to finish.
        """
        return self._workspace.analysis()

    def _ipython_display_(self) -> None:
        from IPython.display import display

        from bayesreserve.ui.component import in_notebook

        display(in_notebook(self._workspace))

    def __repr__(self) -> str:
        return "<Workbench: display it in a notebook, or run `bayesreserve workbench` for a page>"


def workbench(source: Analysis | str | os.PathLike[str] | None = None) -> Workbench:
    """Open a workbench in a Jupyter notebook, to change assumptions and see their effect.

    This requires the optional extra ``workbench``. Outside a notebook, the command
    ``bayesreserve workbench`` shows the same screens in a browser.

    Parameters
    ----------
    source
        An ``Analysis``, or the path of a claims file, a TOML analysis or a saved analysis. By
        default the workbench starts empty, and you open a file from its first screen.

    Returns
    -------
    Workbench
        An object to display in a cell. Its attribute ``analysis`` is the ``Analysis`` with all your
        changes applied. An analysis that you pass as ``source`` is not modified.

    Examples
    --------
    >>> import bayesreserve as br
    >>> analysis = br.analyse(br.load_sample("motor"), "mack", scenarios=2000, progress=False)
    >>> bench = br.workbench(analysis)  # in a notebook, end the cell with `bench`
    >>> bench.analysis.total.scr == analysis.total.scr
    True
    """
    return Workbench(workspace_of(source))


def workspace_of(source: object) -> "Workspace":
    """Open the source in a new workspace, and start its analysis in the background."""
    if find_spec("panel") is None:
        raise InputError(
            'workbench: Panel is not installed. Install the extra "workbench": in a clone of the '
            'repository, run pip install ".[workbench]".'
        )
    from bayesreserve.ui.workspace import Workspace

    if isinstance(source, str | os.PathLike):
        source = expanded(source).absolute()
    if not isinstance(source, Analysis | Path | None):
        raise InputError(
            f"workbench: a {type(source).__name__} cannot be opened. Give the result of "
            "br.analyse, or the path of a file."
        )
    return Workspace(source)
