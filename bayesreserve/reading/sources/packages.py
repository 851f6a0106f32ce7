"""An xlsx package with its parts where calamine looks for them.

The standard lets the parts have any names, and some programs write those with backslashes.
"""

import io
import posixpath
import shutil
import zipfile
from urllib.parse import unquote
from xml.etree import ElementTree

_WORKBOOK = "xl/workbook.xml"
_ROOT_LINK = (
    f'<Relationships><Relationship Id="workbook" Target="{_WORKBOOK}" Type="http://schemas.'
    'openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>'
)
_USUAL_NAMES = {"sharedStrings": "sharedStrings.xml", "styles": "styles.xml"}


def with_usual_names(content: bytes) -> bytes:
    """The package as it is, or a copy of the parts that hold cells under Excel's names for them."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {_plain(member.filename): member for member in archive.infolist()}

        def links(part: str) -> list[tuple[ElementTree.Element, str]]:
            """The links from a part, each with the name of its target."""
            folder, name = posixpath.split(part)
            member = members.get(posixpath.join(folder, "_rels", f"{name}.rels"))
            elements = ElementTree.parse(archive.open(member)).getroot() if member else ()
            return [(link, _plain(link.get("Target", ""), folder)) for link in elements]

        main = (part for link, part in links("") if _kind(link) == "officeDocument")
        workbook = next(main, _WORKBOOK.lower())
        if workbook not in members or workbook.endswith(".bin"):
            return content
        parts = [(link, members[part]) for link, part in links(workbook) if part in members]
        usual = {
            f"xl/{_USUAL_NAMES.get(_kind(link)) or link.get('Target', '').removeprefix('/xl/')}"
            == member.orig_filename
            for link, member in parts
            if _kind(link) in (*_USUAL_NAMES, "worksheet")
        }
        if members[workbook].orig_filename == _WORKBOOK and usual == {True}:
            return content

        copies, relations = {_WORKBOOK: members[workbook]}, ElementTree.Element("Relationships")
        for number, (link, member) in enumerate(parts):
            target = _USUAL_NAMES.get(_kind(link)) or f"{_kind(link)}s/part{number}.xml"
            copies[f"xl/{target}"] = member
            ElementTree.SubElement(relations, "Relationship", link.attrib | {"Target": target})
        with zipfile.ZipFile(output := io.BytesIO(), "w") as package:
            package.writestr("_rels/.rels", _ROOT_LINK)
            package.writestr("xl/_rels/workbook.xml.rels", ElementTree.tostring(relations))
            for name, member in copies.items():
                with archive.open(member) as old, package.open(name, "w") as new:
                    shutil.copyfileobj(old, new)
    return output.getvalue()


def _plain(name: str, folder: str = "") -> str:
    """A part's name from the package's root. Letter case does not count in such names."""
    path = posixpath.join("/", folder, unquote(name).replace("\\", "/"))
    return posixpath.normpath(path).lstrip("/").lower()


def _kind(link: ElementTree.Element) -> str:
    return link.get("Type", "").rpartition("/")[2]
