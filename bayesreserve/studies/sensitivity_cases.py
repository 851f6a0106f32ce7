"""Build the cases of a sensitivity study from the user's options."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesreserve.analysis.portfolio import Portfolio, curves_of
from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.stresses import Stress, check_stressed_lines, checked_stresses
from bayesreserve.copulas.dependence import (
    Dependence,
    evidence_of,
    is_fitted,
    shared_change,
    shares_change,
    without_quantile,
)
from bayesreserve.copulas.families.base import MOST_TAU
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.fit_dependence import in_family
from bayesreserve.copulas.inference.evidence import PAPERS_FAMILIES
from bayesreserve.copulas.options import Copula, by_default_shared
from bayesreserve.copulas.resolving import check_paths, resolve_copula, resolve_dependence, sharing
from bayesreserve.copulas.statistic import ASK_FOR_TAU
from bayesreserve.copulas.systemic import can_share_change
from bayesreserve.currencies.conversion import conversion_of, with_curves
from bayesreserve.currencies.curves import CurveOption, Curves
from bayesreserve.currencies.options import check_curves
from bayesreserve.curve import Curve
from bayesreserve.errors import (
    InputError,
    as_tuple,
    check_between,
    check_choice,
    check_type,
    listed,
)
from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runoff.inflation_path import InflationPath
from bayesreserve.runoff.line_run import LineRun

_TAUS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_PRUDENT = 0.975  # Forte, Ialenti and Pirra's quantile
AT_QUANTILE = "97.5% quantile"
_Fitted = Dependence | None


@dataclass(frozen=True, eq=False)
class Case:
    """One row of a study."""

    varied: str
    case: str
    dependence: Dependence | None
    capital: CapitalBasis
    curves: Curves
    stress: Stress | None = None

    def runs(self, base: Mapping[str, LineRun]) -> Mapping[str, LineRun]:
        """The lines' runs under this case's curve or stress. Other cases return ``base`` itself."""
        if self.stress:
            return {name: self.stress.run(name, run) for name, run in base.items()}
        if self.varied == "curve":
            return {name: with_curves(run, self.curves) for name, run in base.items()}
        return base

    def labels(self) -> dict[str, Any]:
        """The columns that name the case and its assumptions."""
        return {
            "varied": self.varied,
            "case": self.case,
            "family": self.dependence and self.dependence.family,
            "tau": round(self.dependence.tau, 8) if self.dependence else np.nan,
            "level": self.capital.level,
            "cost_of_capital": self.capital.cost_of_capital,
            "curve": str(self.curves) if self.curves else None,
        }


@dataclass(frozen=True, eq=False)
class SensitivityOptions:
    """The options of ``sensitivity``."""

    families: tuple[str, ...]
    taus: tuple[float, ...]
    copulas: Mapping[str, Copula | Dependence]
    levels: tuple[float, ...]
    costs_of_capital: tuple[float, ...]
    curves: Mapping[str, CurveOption]
    stresses: Mapping[str, Stress]
    shared_systemic: bool | None

    @classmethod
    def checked(
        cls,
        families: Any = None,
        taus: Any = None,
        copulas: Any = None,
        levels: Any = (),
        costs_of_capital: Any = (),
        curves: Any = (),
        stresses: Any = None,
        shared_systemic: Any = None,
    ) -> Self:
        """Validate the options before any slow calculation starts."""
        check_type("copulas", copulas or {}, Mapping, 'Label each, as in {"ours": br.Copula(...)}.')
        study = cls(
            families=as_tuple("families", list(FAMILIES) if families is None else families),
            taus=as_tuple("taus", _TAUS if taus is None else taus),
            copulas={
                str(label): resolve_copula(copula) for label, copula in (copulas or {}).items()
            },
            levels=as_tuple("levels", levels),
            costs_of_capital=as_tuple("costs_of_capital", costs_of_capital),
            curves=_curves(curves),
            stresses=checked_stresses({} if stresses is None else stresses),
            shared_systemic=shared_systemic,
        )
        if shared_systemic is not None:
            check_type("shared_systemic", shared_systemic, bool, "Write true or false.")
        for family in study.families:
            check_choice("families", family, FAMILIES)
        for tau in study.taus:
            hint = "Full dependence is always among the cases."
            check_between("taus", tau, -MOST_TAU - 1e-9, MOST_TAU + 1e-9, hint)
        for level in study.levels:
            CapitalBasis(level=level)
        for rate in study.costs_of_capital:
            CapitalBasis(cost_of_capital=rate)
        return study

    def cases(self, analysis: Portfolio, seed: int) -> tuple[_Fitted, list[Case], list[str]]:
        """The fitted copula, the cases with the analysis's own first, and notices."""
        curve = curves_of(analysis)
        base_case = Case("reference", "as analysed", analysis.dependence, analysis.capital, curve)

        def on(varied: str, words: str, value: float) -> Case:
            basis = replace(base_case.capital, **{varied: value})  # type: ignore[arg-type]
            return replace(
                base_case, varied=varied, case=f"{words} {100 * value:g}%", capital=basis
            )

        def at(label: str, given: CurveOption) -> Case:
            conversions = [conversion_of(run_of(x)) for x in analysis.forecasts.values()]
            currencies = [curve.currency, *(x.currency for x in conversions if x)]
            check_curves(f'curves, "{label}"', given, currencies)
            curves = Curves.of(given, curve.currency)
            return replace(base_case, varied="curve", case=label, curves=curves)

        def under(label: str, stress: Stress) -> Case:
            try:
                return replace(
                    base_case,
                    varied="stress",
                    case=label,
                    curves=stress.curves(curve),
                    stress=stress,
                )
            except InputError as error:
                raise InputError(f'stress "{label}": {error}') from None

        check_stressed_lines(self.stresses, list(analysis.lines))
        others = [
            *(on("level", "level", level) for level in self.levels),
            *(on("cost_of_capital", "cost of capital", rate) for rate in self.costs_of_capital),
            *(at(label, given) for label, given in self.curves.items()),
            *(under(label, stress) for label, stress in self.stresses.items()),
        ]
        if analysis.dependence:
            fitted, cases, notices = self._copula_cases(analysis, base_case, seed)
            return fitted, cases + others, notices
        if not others:
            raise InputError(
                "sensitivity: one line has no copula. Give levels, costs_of_capital, curves or "
                "stresses."
            )
        return (
            None,
            [base_case, *others],
            ["One line has no copula, so no family or tau is varied."],
        )

    def _copula_cases(
        self, analysis: Portfolio, base_case: Case, seed: int
    ) -> tuple[_Fitted, list[Case], list[str]]:
        fits = {name: forecast.fit for name, forecast in analysis.forecasts.items()}
        own = base_case.dependence
        assert own is not None
        shared = shares_change(own) if self.shared_systemic is None else self.shared_systemic

        def alike(copula: Copula | Dependence) -> Copula | Dependence:
            if isinstance(copula, Copula):
                return by_default_shared(copula, shared=shared)
            is_stated = shared_change(copula).asked is not None
            return copula if is_stated else _with_sharing(copula, fits, shared=shared)

        def under(varied: str, case: str, copula: Copula | Dependence) -> Case:
            try:
                dependence = resolve_dependence(copula, fits, seed)
                check_paths(dependence, analysis.forecasts)
            except InputError as error:
                raise InputError(f'the case "{case}": {error}') from None
            return replace(base_case, varied=varied, case=case, dependence=dependence)

        # A bare Copula() would keep a composite model's joint scenarios, and fit nothing.
        default = Copula(candidates=list(FAMILIES), shared_systemic=shared)
        outer, notices = (own, []) if evidence_of(own) else _fitted(default, fits, seed)
        outer = outer and _with_sharing(without_quantile(outer), fits, shared=shared)
        fitted = outer
        if is_fitted(own) and not evidence_of(own):  # only the copulas within groups are fitted
            fitted, notices = _with_sharing(without_quantile(own), fits, shared=shared), []
        cases = [] if fitted is own else [base_case]
        if fitted:
            cases.append(under("reference", "fitted posterior", fitted))
            cases.append(under("reference", f"its {AT_QUANTILE}", fitted.at_quantile(_PRUDENT)))
        cases.append(under("reference", "independence", Copula("independence")))
        cases.append(under("reference", "full dependence", Copula("full")))
        cases += [under("copula", label, alike(copula)) for label, copula in self.copulas.items()]
        for family in PAPERS_FAMILIES if outer else ():
            assert outer is not None
            posterior, title = in_family(outer, family), FAMILIES[family].title
            cases.append(under("fitted", f"{title} posterior", posterior))
            cases.append(under("fitted", f"{title} {AT_QUANTILE}", posterior.at_quantile(_PRUDENT)))
        for family in self.families:
            least = FAMILIES[family].least_tau(len(fits))
            if beyond := [tau for tau in self.taus if tau < least]:
                notices.append(
                    f"The {family} copula cannot join these lines at a tau of {listed(beyond)}."
                )
            taus = [tau for tau in self.taus if tau >= least]
            cases += [under("family", family, alike(Copula(family, tau=tau))) for tau in taus]
        if outer and (evidence := evidence_of(outer)) and evidence.experts.matrix is not None:
            notices.append("Gumbel, Clayton and Frank are fitted without the expert's matrix.")
        if can_share_change(fits.values()):
            how = "as in the analysis" if shared == shares_change(own) else "unlike in the analysis"
            notices.append(
                f"The lines {'share' if shared else 'do not share'} systemic change on top of the "
                f"copula, {how}, unless a case sets shared_systemic itself. Independence and full "
                "dependence never include shared systemic change."
            )
        if InflationPath.of(analysis.forecasts, seed, 1):
            notices.append("The lines share their inflation in every case, including independence.")
        return fitted, cases, notices


def _fitted(
    copula: Copula, fits: Mapping[str, FittedModel], seed: int
) -> tuple[_Fitted, list[str]]:
    try:
        return resolve_dependence(copula, fits, seed), []
    except InputError as error:
        reason = str(error).removesuffix(f" {ASK_FOR_TAU}")
        return None, [f"There is no fitted copula to refer to. {reason}"]


def _with_sharing(
    fitted: Dependence, fits: Mapping[str, FittedModel], *, shared: bool
) -> Dependence:
    """The copula with shared systemic change on or off. Returns ``fitted`` itself if unchanged."""
    return fitted if shares_change(fitted) == shared else sharing(fitted, fits, asked=shared)


def _curves(curves: Any) -> dict[str, CurveOption]:
    given = curves.values() if isinstance(curves, Mapping) else as_tuple("curves", curves)
    resolved = [
        curve if curve is None or isinstance(curve, Curve | Mapping) else Curve.flat(curve)
        for curve in given
    ]
    if isinstance(curves, Mapping):
        return dict(zip(map(str, curves), resolved, strict=True))
    labels = [str(curve or "no discounting") for curve in resolved]
    if len(set(labels)) < len(labels) or any(isinstance(x, Mapping) for x in resolved):
        labels = [f"curve {number + 1}" for number in range(len(resolved))]
    return dict(zip(labels, resolved, strict=True))
