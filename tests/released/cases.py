"""The analyses that are saved for each file format, all on invented triangles."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import bayesreserve as br
from bayesreserve.models import (
    ODP,
    PTF,
    Blend,
    Forte,
    Hierarchical,
    Inflation,
    LossRatio,
    Mack,
    PaidIncurred,
    Selected,
    Tail,
)
from tests.released.invented import Cut

SEED = 11
SCENARIOS = 100
SAMPLING = br.Sampling(chains=2, draws=20, tune=200, retry=False)
CURVE = br.Curve([1, 3, 10], [0.02, 0.03, 0.035])
SMALL = {"scenarios": SCENARIOS, "sampling": SAMPLING, "executor": 1, "progress": False}

_TAIL = Tail(1.08, sd=0.02, years=3)
_INFLATION = Inflation([0.06, 0.03], past=[0.02, 0.02, 0.08], sd=0.01)
_FACTORS = [1.8, 1.3, 1.15, 1.08]
_SELECTED = Selected(factors=_FACTORS, weight=0.5)
_WITH_CASE_RESERVES = Cut(amounts=("paid", "incurred"))
_LARGER = Cut(origins=6, columns=6)  # fitting a copula takes ten residuals


@dataclass(frozen=True)
class Case:
    """A model for each line, the cut of their triangles, and other options of ``br.analyse``."""

    models: Mapping[str, object]
    cut: Cut = field(default_factory=Cut)
    options: Mapping[str, object] = field(default_factory=dict)

    def triangles(self, years_on=0, *, wider=False):
        """By line, as they were saved or some years on."""
        return {line: self.cut.triangle(line, years_on, wider=wider) for line in self.models}

    def analyse(self):
        options = {"curve": CURVE, "copula": br.Copula("gumbel", tau=0.3), **self.options}
        return br.analyse(self.triangles(), self.models, seed=SEED, **SMALL, **options)


CASES = {
    "models": Case(
        {
            "hierarchical": "hierarchical",
            "forte": Forte(precision="amount"),
            "mack": "mack",
            "csr": "csr",
            "ptf": "ptf",
            "paid_incurred": "paid_incurred",
        },
        Cut(amounts=("paid", "incurred")),
    ),
    "judgement": Case(
        {
            "tail_loss_ratio": Hierarchical(tail=_TAIL, loss_ratio=LossRatio(0.7, weight=0.8)),
            "curve_tail": Hierarchical(tail="curve"),
            "inflation_exclusions": Hierarchical(
                inflation=_INFLATION,
                exclude=[(2017, "1-2")],
                exclude_diagonals=[2017],
                latest_diagonals=3,
            ),
            "ptf_inflation": PTF(inflation=[(0.10, 0.02), (0.05, 0.01)]),
        }
    ),
    "pooled": Case(
        dict.fromkeys(["first", "second"], Hierarchical(pooled=True)), _LARGER, {"copula": "gumbel"}
    ),
    "composite": Case(
        dict.fromkeys(["first", "second"], PTF(composite=True)), options={"copula": "composite"}
    ),
    "groups": Case(
        dict.fromkeys(["first", "second", "third"], "mack"),
        _LARGER,
        {
            "copula": br.Copula(
                matrix=[[1, 0.5], [0.5, 1]],
                groups={"pair": br.Copula("clayton", lines=["first", "second"])},
            ),
            "margins": br.MarginBasis(segments={"first": 1, "second": 2, "third": 4}),
        },
    ),
    "quarters": Case(
        {"hierarchical": Hierarchical(tail=Tail(1.02, years=1), inflation=0.03), "mack": "mack"},
        Cut(origins=7, columns=7, months=3, first_age=3),
    ),
    "one_line": Case(
        {"gibbs": Forte(sampler="gibbs")},
        options={"curve": None, "capital": "swiss", "runoff": br.RunOff(timing="end")},
    ),
    "incurred": Case(
        {name: name for name in ("mack", "hierarchical", "paid_incurred")},
        Cut(amounts=("incurred", "paid")),
    ),
    "ibnr": Case({name: name for name in ("mack", "hierarchical")}, Cut(amounts=("incurred",))),
    "mid_year": Case(
        {name: name for name in ("mack", "hierarchical")},
        replace(_LARGER, first_age=6),
        {"copula": "gumbel"},
    ),
    "trapezoid": Case(
        {
            "tail": Hierarchical(tail=_TAIL),
            "tail_inflation": Hierarchical(tail=_TAIL, inflation=_INFLATION),
            "paid_incurred": "paid_incurred",
        },
        Cut(origins=7, amounts=("paid", "incurred")),
    ),
    "selected": Case(
        {
            "whole": Hierarchical(selected=Selected(factors=_FACTORS, weight=1.0)),
            "half": Hierarchical(
                selected=Selected(factors=_FACTORS, weight=0.5), loss_ratio=0.7, tail=_TAIL
            ),
        }
    ),
    "box": Case(
        {"hierarchical": "hierarchical", "tail": Hierarchical(tail=_TAIL)},
        options={"runoff": br.RunOff(rereserving="actuary_in_the_box")},
    ),
    # From format 2 on.
    "case_reserves": Case(
        {
            "given_tail": Hierarchical(tail=Tail(1.4, years=3)),
            "selected_loss_ratio": Hierarchical(selected=_SELECTED, loss_ratio=0.7),
            "future_inflation": Hierarchical(inflation=0.03),
            "paid_only": Hierarchical(paid_only=True, systemic=0.5, drop_high=1),
            "paid_incurred": PaidIncurred(tail=1.4, selected=_SELECTED),
        },
        _WITH_CASE_RESERVES,
    ),
    "every_model": Case(
        {
            "mack": Mack(tail=_TAIL, selected=_SELECTED, loss_ratio=0.7, inflation=_INFLATION),
            "odp": ODP(tail="curve", exclude=[(2017, "1-2")]),
            "forte": Forte(sampler="gibbs", tail=1.05, latest_diagonals=3),
        }
    ),
    "blend": Case(
        {"blend": Blend({"hierarchical": 0.6, "odp": 0.4}, exclude=[(2017, "1-2")])},
        _WITH_CASE_RESERVES,
    ),
    "booked": Case(
        {"whole": "hierarchical", "by_origin": "mack"},
        options={"booked": {"whole": 12_000, "by_origin": {2018: 2_500, 2019: 6_000}}},
    ),
    "curve_and_cases": Case(
        {
            "hierarchical": Hierarchical(tail="curve"),
            "paid_incurred": PaidIncurred(tail="curve"),
            "blend": Blend({"hierarchical": 0.5, "mack": 0.5}, tail="curve"),
        },
        _WITH_CASE_RESERVES,
    ),
    "small_tail": Case(
        {"hierarchical": Hierarchical(tail=1.01), "mack": Mack(tail=1.01)}, _WITH_CASE_RESERVES
    ),
    "past_inflation": Case(
        {
            "hierarchical": Hierarchical(inflation=_INFLATION),
            "paid_incurred": PaidIncurred(inflation=_INFLATION),
        },
        _WITH_CASE_RESERVES,
    ),
    "one_ratio_left": Case({"mack": Mack(drop_high=1)}),
    "in_2027": Case({"mack": "mack"}, Cut(first_year=2023)),
}

# The work in the resume folder.
RESUMED = Case({"mack": "mack"})
RESUMED_SEED = 20_250


def resume_analysis(folder, seed=None):
    return br.analyse(RESUMED.triangles(), RESUMED.models, seed=seed, resume=folder, **SMALL)


def resume_backtest(folder, seed=None):
    return br.backtest(
        RESUMED.triangles(), RESUMED.models, diagonals=1, seed=seed, resume=folder, **SMALL
    )
