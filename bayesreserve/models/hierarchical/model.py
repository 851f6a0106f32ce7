"""The default model."""

from dataclasses import dataclass

from bayesreserve.models.hierarchical.format1.model import Format1Model


@dataclass(frozen=True, kw_only=True)
class Hierarchical(Format1Model):
    """A chain ladder with a smooth pattern, lumpy payments, and change over origins and years.

    It blends towards Bornhuetter-Ferguson as far as the data ask. Its options add judgement.

    Parameters
    ----------
    tail
        A ``Tail``; or for short its factor, or ``"curve"`` to extrapolate.
    loss_ratio
        A ``LossRatio``; or for short the expected ratio, or a mapping of them by origin.
    selected
        Your own factors or a benchmark pattern, as ``Selected``.
    inflation
        An ``Inflation``; or for short a future rate on top of the past's.
    exclude
        Increments to leave out of the fit, as pairs of origin and step: ``[(2019, "2-3")]``.
    exclude_diagonals
        Calendar periods to leave out, such as ``[2020]``.
    latest_diagonals
        Fit the increments of so many diagonals only.
    pooled
        Share the curve of development with the other pooled lines of an analysis.
    elapsed
        How many of the triangle's latest diagonals came after the valuation date. The model is
        then the one of that date, updated with them, which is what re-reserving approximates.
    """
