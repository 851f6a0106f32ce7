"""Users' text, made safe to print."""

import re

# Control codes, which a terminal obeys, and the marks that reverse the direction of text.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Replace each control character with the Unicode replacement character."""
    return _CONTROLS.sub("\N{REPLACEMENT CHARACTER}", text)
