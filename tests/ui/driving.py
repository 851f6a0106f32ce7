"""A workbench's server in a process of its own, and a user's actions on its page."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
FIGURES = ("best_estimate", "scr", "I", "II", "III", "IV")
_PROGRAM = """
import pathlib, sys
from bayesreserve.cli import main
from bayesreserve.ui import recovery
recovery.folder = lambda: pathlib.Path("state").absolute()
main(["workbench", "--no-browser", *sys.argv[1:]])
"""


def quick_plan(folder, more=""):
    """The motor lines under Mack's model, which takes a fraction of a second."""
    (folder / "motor.csv").write_bytes((ROOT / "data/motor.csv").read_bytes())
    plan = folder / "plan.toml"
    plan.write_text(f'triangles = "motor.csv"\nmodel = "mack"\nscenarios = 10000\n{more}')
    return plan


@contextmanager
def served(folder, *arguments):
    """The process and its address. Its state stays in the folder."""
    command = [sys.executable, "-c", _PROGRAM, *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.terminate()


def new_page(browser, address):
    """With ``faults``: its scripts' errors, and any request that would leave the computer."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.faults = []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: page.faults.append(str(error)))

    def refuse(route):
        page.faults.append(route.request.url)
        route.abort()

    page.route(lambda url: not url.startswith("http://127.0.0.1:"), refuse)
    page.goto(address)
    return page


def settle(page):
    page.wait_for_selector(".workbench:not(.waiting) #idle")


def go(page, screen):
    button = page.locator(".workbench nav").get_by_role("button", name=screen, exact=True)
    button.click()
    button.and_(page.locator("[aria-current]")).wait_for()


def field(page, subject):
    return page.locator(f".workbench [aria-label={subject!r}]")


def enter(page, subject, text):
    field(page, subject).fill(text)
    field(page, subject).press("Enter")


def ratio(page, origin, step):
    return page.locator(f'.ratios button[title^="{origin}, {step}:"]')


def headline(page, row=1):
    """The figures of a row, once they are all current."""
    settle(page)
    cells = (f'#figures-{row} .current[data-figure="{name}"] b' for name in FIGURES)
    return [page.inner_text(cell) for cell in cells]


def as_shown(total):
    """A total of ``results.json``, or its ``Figures``, in whole units."""
    get = total.get if isinstance(total, dict) else lambda name: getattr(total, name)
    amounts = get("best_estimate"), get("scr"), *get("risk_margin").values()
    return [f"{amount:,.0f}" for amount in amounts]
