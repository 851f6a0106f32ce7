"""The time from a change in the workbench to the new SCR on the page, compared with ``revise``."""

import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

import bayesreserve as br
from bayesreserve.models import Selected
from bayesreserve.reporting.exports import cells_csv
from benchmarks.real_books import WORKING_LINE, working_book
from tests.browser import chromium
from tests.ui.driving import field, go, new_page, ratio, served, settle

# For each kind of change: the screen, the field, and the options of revise for each value entered.
CHANGES: dict[str, tuple[str, str, dict[str, dict[str, Any]]]] = {
    "selection": (
        WORKING_LINE,
        f"{WORKING_LINE}: selected factor 3-4",
        {x: {"selected": Selected({"3-4": float(x)}, weight=1)} for x in ("1.8", "1.85", "1.9")},
    ),
    "tail": (
        WORKING_LINE,
        f"{WORKING_LINE}: tail factor",
        {x: {"tail": float(x)} for x in ("1.1", "1.15", "1.2")},
    ),
    "copula family": (
        "Dependence",
        "Copula family",
        {x: {"copula": x} for x in ("clayton", "frank", "gumbel")},
    ),
    "fixed tau": (
        "Dependence",
        "Kendall's τ",
        {x: {"copula": br.Copula("gumbel", tau=float(x))} for x in ("0.2", "0.3", "0.4")},
    ),
}
# Timed in the browser, until the frame in which the selected element appears.
_TIMED = """(control, [text, wanted]) => new Promise((resolve) => {
  const [root, start] = [control.closest(".workbench"), performance.now()];
  const observer = new MutationObserver(() => {
    if (root.matches(".waiting") || !root.querySelector(wanted)) return;
    observer.disconnect();
    requestAnimationFrame(() => resolve((performance.now() - start) / 1000));
  });
  if (text === null) control.click();
  else {
    control.value = text;
    for (const kind of ["input", "change"]) control.dispatchEvent(new Event(kind, {bubbles: true}));
  }
  observer.observe(root, { subtree: true, childList: true, attributes: true });
})"""
_NEW_SCR = '.figure.current[data-figure="scr"]'


def by_revise(file: Path) -> dict[str, float]:
    """The median seconds to the total's SCR."""
    analysis, seconds = br.analyse(br.read_triangles(file), seed=1, progress=False), {}
    for name, (screen, _, revisions) in CHANGES.items():
        times = []
        for options in revisions.values():
            start = time.perf_counter()
            line = screen if screen == WORKING_LINE else None
            analysis = analysis.revise(line, **options, progress=False)
            _ = analysis.total.scr
            times.append(time.perf_counter() - start)
        seconds[name] = median(times)
    return seconds


def on_the_page(file: Path) -> tuple[dict[str, float], list[float]]:
    """The median seconds until the page shows the SCR, and the seconds of clicks during a refit.

    Within each kind of change, a value is entered half a second after the previous SCR appears.
    The workbench must therefore cancel its work on the previous margins and plots.
    """
    seconds = {}
    with served(file.parent, file) as (_, address), chromium() as browser:
        page = new_page(browser, address)
        for name, (screen, subject, revisions) in CHANGES.items():
            go(page, screen)
            settle(page)
            times = []
            for text in revisions:
                times.append(field(page, subject).evaluate(_TIMED, [text, _NEW_SCR]))
                page.wait_for_timeout(500)
            seconds[name] = median(times)
        go(page, WORKING_LINE)
        clicks = []
        for origin in range(2002, 2010):
            wanted = f'.out[title^="{origin}, 2-3:"]'
            clicks.append(ratio(page, origin, "2-3").evaluate(_TIMED, [None, wanted]))
            page.wait_for_selector("#doing >> text=fitting")
            page.wait_for_timeout(500)
    return seconds, clicks[1:]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "book.csv")).write_text(cells_csv(working_book().values()))
        shown, during_refit = on_the_page(path)
        table = pd.DataFrame({"page": shown, "revise": by_revise(path)})
    print(table.assign(ratio=table["page"] / table["revise"]).round(2).to_string())
    print(
        f"A click during a refit: {median(during_refit):.2f} s, at most {max(during_refit):.2f} s"
    )
