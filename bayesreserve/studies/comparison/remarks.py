"""The warnings and notices of all the models of a comparison, each given once."""

from collections.abc import Collection, Iterator, Mapping

from bayesreserve.analysis.refits import holdout
from bayesreserve.display.tables import merged_remarks
from bayesreserve.errors import listed
from bayesreserve.runtime.notices import Notice
from bayesreserve.studies.backtest import Backtest
from bayesreserve.studies.comparison.entries import BLEND, ModelEntry, analyses_of
from bayesreserve.studies.comparison.gathering import Remark, gathered
from bayesreserve.triangle import Triangle


def failures(entries: Mapping[str, ModelEntry]) -> list[str]:
    """Why a model has no figures or no back-test."""
    labels: dict[tuple[str, str], list[str]] = {}
    for label, entry in entries.items():
        for lacking, error in entry.errors.items():
            labels.setdefault((lacking, holdout.failure(error)["error"]), []).append(label)
    return [
        f"{listed(names, 20)} {'has' if len(names) == 1 else 'have'} no {lacking}: {cause}"
        for (lacking, cause), names in labels.items()
    ]


def doubts(entries: Mapping[str, ModelEntry], lines: Collection[str]) -> list[str]:
    """The warnings of the analyses, and then those of the back-tests."""
    remarks = [
        Remark(label, notice)
        for label, analysed in analyses_of(entries).items()
        for notice in analysed.remarks
        if notice.severity == "warning"
    ]
    remarks = [_as_its_model_gave_it(x, remarks) if x.model == BLEND else x for x in remarks]
    tests = {label: entry.backtest for label, entry in entries.items() if entry.backtest}
    of_trials = (remark for label, test in tests.items() for remark in _of_trials(label, test))
    return [
        *gathered(remarks, entries, lines),
        *gathered(of_trials, entries.keys() - {BLEND}, lines),
    ]


def assumptions(entries: Mapping[str, ModelEntry], lines: Mapping[str, Triangle]) -> list[str]:
    """The notices of the analyses, of the data that each model used, and of the back-tests."""
    remarks = [
        Remark(label, notice)
        for label, analysed in analyses_of(entries).items()
        for notice in analysed.remarks
        if notice.severity == "notice"
    ]
    remarks += [remark for label, entry in entries.items() for remark in _of_data(label, entry)]
    shown = merged_remarks({name: triangle.notices for name, triangle in lines.items()})
    tests = [entry.backtest for entry in entries.values() if entry.backtest]
    of_tests = dict.fromkeys(text for test in tests for text in test.notices if text not in shown)
    return [*gathered(remarks, entries, lines), *of_tests]


def _as_its_model_gave_it(remark: Remark, others: list[Remark]) -> Remark:
    """Strip the member's name from a warning that a blend repeats, so that the two are merged."""
    code, severity, line, text = remark.notice
    alike = (
        x.notice for x in others if x.model != BLEND and x.notice[:3] == (code, severity, line)
    )
    return remark._replace(notice=next((x for x in alike if text.endswith(x.text)), remark.notice))


def _of_trials(label: str, test: Backtest) -> Iterator[Remark]:
    for row in test.failures.to_dict("records"):
        cause = row["error"].removeprefix(f"{row['line']}: ")
        notice = Notice("failed_trial", "warning", row["line"], f"The back-test failed: {cause}")
        yield Remark(label, notice, row["hidden"])
    for row in test.scores.drop_duplicates(["line", "hidden"]).to_dict("records"):
        texts = {}
        if isinstance(row["refit_error"], str):
            cause = row["refit_error"].removeprefix(f"{row['line']}: ")
            texts["failed_refit"] = f"The back-test has no one-year score: {cause}"
        if not row["passed"]:
            texts["poor_trial"] = (
                "The back-test's fit did not pass its diagnostics, but is still scored."
            )
        for code, text in texts.items():
            yield Remark(label, Notice(code, "warning", row["line"], text), row["hidden"])


def _of_data(label: str, entry: ModelEntry) -> Iterator[Remark]:
    """Notices for the fits that used less data than the table of data shows for their model."""
    for (line, hidden), kinds in entry.data_by_fit.items():
        if unused := [kind for kind in entry.data(line) if kind not in kinds]:
            fit = "The back-test's fit" if hidden else "The fit to the whole triangle"
            text = f"{fit} did not use some data that the model's other fits did: {listed(unused)}."
            yield Remark(label, Notice("data_used", "notice", line, text), hidden)
