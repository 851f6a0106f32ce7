"""Public triangles that ship with the package. ``SAMPLES`` gives the source of each."""

from dataclasses import replace
from importlib import resources
from pathlib import Path

from bayesreserve.curve import Curve
from bayesreserve.errors import check_choice
from bayesreserve.reading.curves import read_curve
from bayesreserve.reading.triangles import read_triangles
from bayesreserve.triangle import Triangle

DEMO = Path(__file__).with_name("demo.toml")
SAMPLES = {
    "motor": "Forte, Ialenti and Pirra, A reserve risk model for a non-life insurance company",
    "abc": "Barnett and Zehnwirth",
    "auto": "Zhang (2010)",
    "genins": "Taylor and Ashe (1983)",
    "liab": "Braun (2004)",
    "mortgage": "Mack (1993)",
    "mw2008": "Merz and Wüthrich (2008)",
    "mw2014": "Merz and Wüthrich (2014)",
    "raa": "Reinsurance Association of America, in Mack (1994)",
    "ukmotor": "Christofides (1997)",
    "usaa": "NAIC Schedule P",
}
_UNITS = {"motor": "EUR thousands"}


def load_sample(name: str) -> dict[str, Triangle]:
    """Load a published set of triangles that ships with the package.

    Parameters
    ----------
    name
        One of the following. Each has one line of paid claims, unless stated otherwise.

        - "motor": two lines, in EUR thousands, from Forte, Ialenti and Pirra.
        - "abc": from Barnett and Zehnwirth.
        - "auto": two lines, one with incurred claims too, from Zhang (2010).
        - "genins": from Taylor and Ashe (1983).
        - "liab": two lines of incurred claims, from Braun (2004).
        - "mortgage": from Mack (1993).
        - "mw2008" and "mw2014": from Merz and Wüthrich (2008) and (2014).
        - "raa": incurred claims of the Reinsurance Association of America, in Mack (1994).
        - "ukmotor": from Christofides (1997).
        - "usaa": paid and incurred claims, from NAIC Schedule P.

    Returns
    -------
    dict of str to Triangle
        The triangle of each line, by the line's name. A single line is named after its sample.
        Each triangle's ``notices`` give its source.

    Examples
    --------
    >>> import bayesreserve as br
    >>> triangles = br.load_sample("motor")
    >>> list(triangles)
    ['Motor other', 'Motor liability']
    >>> triangles["Motor liability"].origins
    (1999, 2000, 2001, 2002, 2003, 2004, 2005, 2006)
    """
    check_choice("sample", name, SAMPLES)
    with resources.as_file(resources.files(__name__) / f"{name}.csv") as path:
        triangles = read_triangles(path, cumulative=True, unit=_UNITS.get(name))
    credit = (f"Source: {SAMPLES[name]}.",)
    return {line: replace(triangle, notices=credit) for line, triangle in triangles.items()}


def load_sample_curve(name: str = "motor") -> Curve:
    """Load the QIS3 risk-free curve that Forte, Ialenti and Pirra use for the motor lines.

    Parameters
    ----------
    name
        The sample that the curve belongs to. Only "motor", the default, has one.

    Returns
    -------
    Curve
        Spot rates for maturities of one to seven years.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.load_sample_curve()
    <Curve: 4.07% (year 1) to 4.13% (year 7)>
    """
    check_choice("sample curve", name, ("motor",))
    with resources.as_file(resources.files(__name__) / f"{name}_curve.csv") as path:
        return read_curve(path)
