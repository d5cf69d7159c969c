"""Which Fortran files SG02CW needs, out of a library's many."""

import re
from collections.abc import Iterable
from pathlib import Path

_FIXED_FORM = (".f", ".for", ".f77", ".ftn")
SUFFIXES = (*_FIXED_FORM, ".f90", ".f95", ".f03", ".f08")

_STRING_OR_COMMENT = re.compile(r"'[^'\n]*'|\"[^\"\n]*\"|!.*")
_INTERFACE = re.compile(r"(?ms)^[ \t]*(?:abstract +)?interface\b.*?^[ \t]*end *interface")
_MODULE = re.compile(r"(?ms)^[ \t]*module +(\w+)[ \t]*$.*?^[ \t]*end *module")
_PROCEDURE = re.compile(r"(?m)^(?![ \t]*end)[\w \t*()=,]*?\b(?:subroutine|function)[ \t]+(\w+)")


def needed(path: Path) -> list[Path]:
    """Return the file that defines SG02CW and those that it needs, each after those that it needs.

    They are sought under a folder, or beside a file. The list is empty if none defines SG02CW.
    """
    others = path.rglob("*") if path.is_dir() else path.parent.iterdir()
    files = sorted(
        (file for file in others if file.suffix.lower() in SUFFIXES and file.is_file()),
        key=lambda file: (file != path, len(file.parts), file),
    )
    codes = {file: _code(file) for file in files}
    homes: dict[str, list[Path]] = {}
    for file, code in codes.items():
        for name in _definitions(code):
            homes.setdefault(name, []).append(file)
    if path.is_file() and path not in homes.get("sg02cw", ()):
        return []

    seen: set[Path] = set()
    ordered: list[Path] = []

    def visit(name: str, near: Path) -> None:
        if not seen.intersection(homes[name]):
            # Of several definitions: the given file's, one in a file of its name, the nearest.
            file = min(
                homes[name], key=lambda f: (f != path, f.stem.lower() != name, f.parent != near)
            )
            seen.add(file)
            for word in sorted(homes.keys() & set(re.findall(r"\w+", codes[file])) - {"xerbla"}):
                visit(word, file.parent)
            ordered.append(file)

    if "sg02cw" in homes:
        visit("sg02cw", path)
    return ordered


def _code(file: Path) -> str:
    """Return a file's text in lower case, without its comments and strings."""
    try:
        text = file.read_text(encoding="latin-1").lower()
    except OSError:
        return ""
    if file.suffix.lower() in _FIXED_FORM:  # where column 6 marks a continuation, with any sign
        text = re.sub(r"(?m)^[c*].*|^ {5}\S", " ", text)
    return _STRING_OR_COMMENT.sub("", text)


def _definitions(code: str) -> Iterable[str]:
    """Return the names of the modules, and of the procedures that are in no module or interface."""
    code = _INTERFACE.sub("", code)
    return {*_MODULE.findall(code), *_PROCEDURE.findall(_MODULE.sub("", code))}
