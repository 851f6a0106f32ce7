"""The bridge with its payments in full, the movement of the provisions, and both in words."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayesreserve.analysis.analyse import Analysis
from bayesreserve.analysis.provisions.with_provisions import terms_of
from bayesreserve.choices import TOTAL
from bayesreserve.display.tables import amount_format
from bayesreserve.provisions.expected_flows import KINDS
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.studies.movement import Movement

_NOTABLE = 0.001  # of the best estimate, for a step to be named in a sentence
_OTHER_STEPS = {
    "unwinding": "the unwinding of the discount",
    "curve": "the new curve",
    "assumptions": "changes of assumptions",
    "booked": "what is booked above the model",
    "lines": "lines that came or went",
    "exchange_rates": "exchange rates",
    "paid_beyond": "payments assumed beyond the last column",
}


def ledger_of(steps: pd.DataFrame, movements: Mapping[str, Movement]) -> pd.DataFrame:
    """The steps, with all the payments in the triangles and the new claims at their full cost."""
    amounts = pd.DataFrame(
        [(x.paid, x.paid_beyond, x.restated) for x in movements.values()], list(movements)
    ).reindex(steps.index, fill_value=0.0)
    amounts.loc[TOTAL] = amounts.sum()
    paid, beyond, restated = (amounts[column] for column in amounts)
    first = {
        "opening": steps["opening"],
        "new_claims": steps["new_origin"] + paid + beyond + steps["payments"] - restated,
        "payments": -paid,
        "paid_beyond": -beyond,
    }
    rest = steps.drop(columns=["opening", "new_origin", "payments"])
    return pd.DataFrame(first).join(rest.assign(experience=steps["experience"] + restated))


def provision_steps(old: Analysis, new: Analysis, names: Mapping[str, str]) -> pd.DataFrame | None:
    """The change in each step to the technical provisions. ``names`` has any lines' later ones."""
    if not (terms_of(old) or terms_of(new)):
        return None
    before, after = old.technical_provisions().rename(index=names), new.technical_provisions()
    lines = [*dict.fromkeys([*after.index[:-1], *before.index])]
    before, after = (table.reindex(lines, fill_value=0.0) for table in (before, after))
    table = (after - before)[[*KINDS, "risk_margin"]].assign(closing=after["technical_provision"])
    table.insert(0, "opening", before["technical_provision"])
    return table


def what_moved(
    ledger: pd.DataFrame,
    by_origin: pd.DataFrame,
    provisions: pd.DataFrame | None,
    scrs: "pd.Series[float]",
    terms: ReserveHeadings,
) -> Iterator[str]:
    """The total's movement in a few sentences. ``scrs`` are its opening and closing SCR."""
    total = ledger.iloc[-1]
    spec, least = amount_format(total), _NOTABLE * np.abs(total[["opening", "closing"]]).max()

    def moved(steps: "pd.Series[float]") -> str:
        way = "rose" if steps["closing"] >= steps["opening"] else "fell"
        return f"{way} from {steps['opening']:{spec}} to {steps['closing']:{spec}}"

    paid = "paid" if terms == ReserveHeadings() else "paid or reported"
    yield (
        f"The {terms.best_estimate} {moved(total)}. New claims added {total['new_claims']:{spec}}, "
        f"and {-total['payments']:{spec}} was {paid}."
    )
    experience = by_origin["experience"]
    if abs(total["experience"]) > least or experience.abs().max() > least:
        line, origin = experience.index[int(experience.abs().argmax())]
        yield (
            f"The older claims developed {abs(total['experience']):{spec}} "
            f"{'worse' if total['experience'] > 0 else 'better'} than expected. The largest change "
            f"is {experience[line, origin]:+{spec}}, in origin {origin} of {line}."
        )
    else:
        yield "The older claims developed as expected."
    others = total.reindex(list(_OTHER_STEPS)).dropna().sort_values(key=np.abs, ascending=False)
    if parts := [
        f"{x:+{spec}} for {_OTHER_STEPS[str(k)]}" for k, x in others.items() if abs(x) > least
    ]:
        yield f"The other steps are: {'; '.join(parts)}."
    yield f"The SCR of the claims {moved(scrs)}."
    if provisions is not None:
        yield f"The technical provisions, net and with the margin, {moved(provisions.iloc[-1])}."
