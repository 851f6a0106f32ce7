"""Like for like: if the best model used case reserves, compare it again on paid claims alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bayesreserve.choices import TOTAL
from bayesreserve.display.tables import amount_format
from bayesreserve.errors import listed
from bayesreserve.models.base import Model
from bayesreserve.models.blend import for_each_model
from bayesreserve.models.judged import given_judgement, given_priors
from bayesreserve.models.registry import blended, model_options, revised_model
from bayesreserve.studies.comparison import paired_scores
from bayesreserve.studies.comparison.entries import ModelEntry, Runner, cells_of


@dataclass(frozen=True, eq=False)
class LikeForLike:
    """The winner's paid-only form, and the models that it is to be compared with.

    Attributes
    ----------
    winner, paid_only
        The labels of the two forms.
    rivals
        The labels of the models that did not use the case reserves.
    entries
        The entries of all these models, by label.
    is_added
        Whether the comparison added the paid-only form, because the user did not ask for it.
    """

    winner: str
    paid_only: str
    rivals: tuple[str, ...]
    entries: Mapping[str, ModelEntry]
    is_added: bool

    @property
    def added(self) -> dict[str, ModelEntry]:
        """The paid-only form under its label, if it was added."""
        return {self.paid_only: self.entries[self.paid_only]} if self.is_added else {}

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The table of ``held_out`` for the paid-only form and the rivals."""
        return self._held_out(self.paid_only, *self.rivals)

    @cached_property
    def findings(self) -> list[str]:
        """What the paid-only form shows, in sentences."""
        cause = f"{self.winner} used case reserves that {listed(self.rivals, 20)} did not"
        score = self.scores["crps"][self.paid_only]
        if pd.isna(score):
            return [f"However, {cause}, and its paid-only form has no score to compare."]
        form = "is added" if self.is_added else f'is "{self.paid_only}"'
        return [
            f"However, {cause}. Its paid-only form {form}, and replaces it for a like-for-like "
            "comparison.",
            paired_scores.verdict(self.scores),
            self._effect_of_case_reserves(),
            *self._effect_on_figures(),
            *self._other_advantages(),
        ]

    @property
    def notices(self) -> list[str]:
        """How the added form is treated, and which of the user's options it could not keep."""
        if not self.is_added:
            return []
        notices = [
            f"{self.paid_only} takes no part in the blend. Its gap, both pooled and by line, is "
            "measured from the best of the other models. A negative gap means that it beats them."
        ]
        before, after = (self.entries[label].models for label in (self.winner, self.paid_only))
        if lines := [n for n in before if _lost_its_tail(before[n], after[n])]:
            notices.append(
                f"{self.paid_only} has no tail in {listed(lines)}, because the given tail is on "
                "incurred claims. This affects its figures, but not its held-out score."
            )
        if lines := [n for n in before if _has_priors(before[n]) and not _has_priors(after[n])]:
            notices.append(
                f"{self.paid_only} has the default priors in {listed(lines)}, because the given "
                "priors describe the form with case reserves."
            )
        return notices

    def _held_out(self, *labels: str) -> pd.DataFrame:
        return paired_scores.held_out(cells_of({label: self.entries[label] for label in labels}))

    def _effect_of_case_reserves(self) -> str:
        pair = self._held_out(self.winner, self.paid_only)
        without, both = pair["crps"][self.paid_only], pair["crps"][self.winner]
        is_clear = paired_scores.clearly_lost(pair).any()
        size = "which is more than two standard errors" if is_clear else "which is not significant"
        keeps_lead = self.scores["crps"].idxmin() == self.paid_only
        return (
            f"So {self.winner} {'keeps' if keeps_lead else 'loses'} its first place without the "
            f"case reserves. They change its CRPS from {without:.2f} to {both:.2f}, {size}."
        )

    def _effect_on_figures(self) -> list[str]:
        both, without = (self.entries[label].analysed for label in (self.winner, self.paid_only))
        if not (both and without):
            return []
        reserves, scrs = (
            [x.figures[k][TOTAL] for x in (without, both)] for k in ("reserve_mean", "scr")
        )
        spec = amount_format(reserves)
        return [
            f"The paid-only form has a reserve of {reserves[0]:{spec}} against "
            f"{reserves[1]:{spec}}, and an SCR of {scrs[0]:{spec}} against {scrs[1]:{spec}}."
        ]

    def _other_advantages(self) -> list[str]:
        """Other data that the paid-only form used and a rival did not. This is usually premium."""
        own, lacking = self.entries[self.paid_only], dict[str, dict[str, None]]()
        for rival in self.rivals:
            for line in own.models:
                theirs = self.entries[rival].data(line)
                for kind in (kind for kind in own.data(line) if theirs and kind not in theirs):
                    lacking.setdefault(kind, {})[rival] = None
        return [
            f"The paid-only form still used {'paid claims' if kind == 'paid' else kind} that "
            f"{listed(rivals, 20)} did not."
            for kind, rivals in lacking.items()
        ]


def like_for_like(
    entries: Mapping[str, ModelEntry], scores: pd.DataFrame, runner: Runner
) -> LikeForLike | None:
    """Compare the best model's paid-only form with the models that did not use case reserves.

    Returns None unless the best model has such a form, and used case reserves that another model
    did not. The paid-only form is run if it is not already among the entries.
    """
    scored = scores["crps"].dropna()
    if len(scored) < 2:
        return None
    winner = str(scored.idxmin())
    best = entries[winner]
    on_paid = [n for n, triangle in runner.options.triangles.items() if triangle.measure == "paid"]
    models = {**best.models, **{n: for_each_model(best.models[n], _paid_only) for n in on_paid}}
    lines = [n for n in on_paid if "incurred" in best.data(n) and models[n] != best.models[n]]
    given = next((label for label, entry in entries.items() if entry.models == models), None)
    rivals = tuple(
        label
        for label in scored.index
        if label != given and any(_lacks_incurred(entries[label].data(n)) for n in lines)
    )
    if not rivals:
        return None
    if given is not None:
        return LikeForLike(winner, given, rivals, entries, is_added=False)
    label = f"paid-only {winner}"
    while label in entries:
        label += " (added)"
    added = runner.tested(runner.analysed(models))
    return LikeForLike(winner, label, rivals, {**entries, label: added}, is_added=True)


def _lacks_incurred(data: list[str]) -> bool:
    """False for an empty list, which means that the model has no fit to examine."""
    return bool(data) and "incurred" not in data


def _paid_only(model: Model) -> Model:
    """The model with ``paid_only=True``, or unchanged if it has no such option.

    Any tail on incurred claims is dropped. Given priors are also dropped, because the parameters of
    the paid-only form have different meanings.
    """
    if "paid_only" not in model_options(model):
        return model
    tail = given_judgement(model).get("tail")
    without_tail = {"tail": None} if tail and tail.on == "incurred" else {}
    without_priors = {"priors": None} if given_priors(model) else {}
    return revised_model(model, {"paid_only": True, **without_tail, **without_priors})


def _lost_its_tail(before: Model, after: Model) -> bool:
    return "tail" in given_judgement(before) and "tail" not in given_judgement(after)


def _has_priors(model: Model) -> bool:
    return bool(given_priors(model)) or any(_has_priors(member) for member, _ in blended(model))
