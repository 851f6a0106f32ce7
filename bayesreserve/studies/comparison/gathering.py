"""Merge a warning or notice from several models, lines or trials into one, keeping all figures."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import takewhile
from typing import NamedTuple

from bayesreserve.runtime.notices import Notice

# A number or a list of them, such as "1.5%", "2003, 2004" or "2 of 6".
_FIGURES = re.compile(r"((?<![\w-])[-+]?\d\w*%?(?:(?:[-.,]|, | of | ± )\d\w*%?)*)")
_ALL = {"model": "Every model", "line": "every line"}


class Source(NamedTuple):
    """The source of a remark. A field that does not apply is empty."""

    model: str = ""
    line: str = ""
    hidden: str = ""


class Remark(NamedTuple):
    """A notice of one model, and the number of hidden diagonals if a back-test gave it."""

    model: str
    notice: Notice
    hidden: int | None = None

    @property
    def source(self) -> Source:
        """The model, line and trial that gave the notice."""
        return Source(self.model, self.notice.line or "", str(self.hidden or ""))


def gathered(
    remarks: Iterable[Remark], models: Collection[str] = (), lines: Collection[str] = ()
) -> list[str]:
    """One paragraph for each kind of remark, headed by its sources.

    Remarks are of the same kind if they have the same code and the same closing clause, ignoring
    figures. The clause is needed because one check can give several different messages. ``models``
    and ``lines`` list all of each, so that a heading can say "Every model" or "every line".
    """
    kinds: dict[tuple[str, str], list[Remark]] = {}
    for remark in remarks:
        closing = re.split("[.,] ", _FIGURES.sub("#", remark.notice.text))[-1]
        kinds.setdefault((remark.notice.code, closing), []).append(remark)
    paragraphs = []
    for alike in kinds.values():
        heading = _named((x.source for x in alike), {"model": models, "line": lines})
        texts: dict[str, list[Source]] = {}
        for remark in alike:
            texts.setdefault(remark.notice.text, []).append(remark.source)
        paragraphs.append(f"{heading}: {_merged(texts)}")
    return paragraphs


def _merged(texts: Mapping[str, Sequence[Source]]) -> str:
    """Each distinct wording with its figures, followed by the closing sentences common to all."""
    if len(texts) == 1:
        return next(iter(texts))
    sentences = [re.split(r"(?<=\.) ", text) for text in texts]
    backwards = zip(*(reversed(x[1:]) for x in sentences), strict=False)
    ending = [x[0] for x in takewhile(lambda x: len(set(x)) == 1, backwards)][::-1]
    wordings: dict[tuple[str, ...], list[tuple[list[str], str]]] = {}
    for own, mark in zip(sentences, _marks([*texts.values()]), strict=True):
        parts = _FIGURES.split(" ".join(own[: len(own) - len(ending)]).removesuffix("."))
        wordings.setdefault(tuple(parts[::2]), []).append((parts, mark))
    return " ".join([*(f"{_with_figures(variants)}." for variants in wordings.values()), *ending])


def _with_figures(variants: Sequence[tuple[list[str], str]]) -> str:
    """Merge texts that differ only in figures.

    Each variant is a list of alternating words and figures, with a mark that names its source.
    """
    (first, first_mark), *others = variants
    places = [i for i, part in enumerate(first) if any(x[i] != part for x, _ in others)]
    figures = [" and ".join(parts[i] for i in places) + mark for parts, mark in variants]
    if len(places) == 1:
        return "".join([*first[: places[0]], ", ".join(figures), *first[places[0] + 1 :]])
    whole = "".join(first) + first_mark
    return f"{whole}; likewise {', '.join(figures[1:])}" if others else whole


def _marks(by_variant: Sequence[Sequence[Source]]) -> list[str]:
    """Name each variant's sources, omitting any field that is not needed to distinguish them."""
    for part in reversed(Source._fields):
        shorter = [[x._replace(**{part: ""}) for x in sources] for sources in by_variant]
        every = {source for sources in by_variant for source in sources}
        if all(
            {x for x in every if x._replace(**{part: ""}) in short} == set(sources)
            for sources, short in zip(by_variant, map(set, shorter), strict=True)
        ):
            by_variant = shorter
    return [f" [{name}]" if (name := _named(sources, {})) else "" for sources in by_variant]


def _named(sources: Iterable[Source], every: Mapping[str, Collection[str]]) -> str:
    """Name the sources, as in "mack, csr in every line; odp in Motor with 1, 2 hidden"."""
    groups = [*dict.fromkeys(sources)]
    for part in reversed(Source._fields):
        alike: dict[tuple[Source, bool], list[str]] = {}
        for source in groups:
            name = getattr(source, part)
            alike.setdefault((source._replace(**{part: ""}), not name), []).append(name)
        groups = []
        for (rest, _), names in alike.items():
            is_all = len(names) > 1 and set(names) == set(every.get(part, ()))
            groups.append(rest._replace(**{part: _ALL[part] if is_all else ", ".join(names)}))
    phrases = []
    for model, line, hidden in groups:
        place = " in ".join(filter(None, [model, line]))
        phrases.append(f"{place} with {hidden} hidden".strip() if hidden else place)
    return "; ".join(phrases)
