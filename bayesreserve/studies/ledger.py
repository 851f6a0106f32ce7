"""The bridge's ledger, the movement in the technical provisions, and a summary of both in words."""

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

_NOTABLE = 0.001  # a step is mentioned if it exceeds this fraction of the best estimate
_OTHER_STEPS = {
    "unwinding": "the unwinding of the discount",
    "curve": "the new curve",
    "assumptions": "changes of assumptions",
    "booked": "the amount booked above the model's estimate",
    "lines": "lines added or removed",
    "exchange_rates": "exchange rates",
    "paid_beyond": "payments assumed after the last development period",
}


def ledger_of(steps: pd.DataFrame, movements: Mapping[str, Movement]) -> pd.DataFrame:
    """Restate the steps to show all payments in the triangles, and the full cost of new claims."""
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
    """The change in each step to the technical provisions. ``names`` maps old line names to new."""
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
        yield (
            "The technical provisions, net of reinsurance and including the risk margin, "
            f"{moved(provisions.iloc[-1])}."
        )
