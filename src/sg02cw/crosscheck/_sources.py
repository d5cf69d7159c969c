"""Finding and compiling the Fortran files that SG02CW needs, out of a library's many."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

_FIXED_FORM = (".f", ".for", ".f77", ".ftn")
SUFFIXES = (*_FIXED_FORM, ".f90", ".f95", ".f03", ".f08")

_STRING_OR_COMMENT = re.compile(r"'[^'\n]*'|\"[^\"\n]*\"|!.*")
_INTERFACE = re.compile(r"(?ms)^[ \t]*(?:abstract +)?interface\b.*?^[ \t]*end *interface")
_MODULE = re.compile(r"(?ms)^[ \t]*module +(\w+)[ \t]*$.*?^[ \t]*end *module")
_USE = re.compile(r"(?m)(?:^|;)[ \t]*use\b(?:[ \t]*,[ \t]*\w+)?[ \t:]*(\w+)")
_PROCEDURE = re.compile(r"(?m)^(?![ \t]*end)[\w \t*()=,]*?\b(?:subroutine|function)[ \t]+(\w+)")


def compile_needed(path: Path, compile_file: Callable[[Path], Path]) -> dict[Path, Path]:
    """Compile the file that defines SG02CW and those that it needs, and return the object of each.

    They are sought under a folder, or beside a file. The result is empty if none defines SG02CW.
    The text of a source cannot tell an array from a function, so a procedure counts as needed only
    if an object has its symbol.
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
        return {}

    seen: set[Path] = set()
    objects: dict[Path, Path] = {}

    def visit(name: str, near: Path) -> None:
        if name not in homes or seen.intersection(homes[name]):
            return
        # Of several definitions, prefer the given file's, then one in a file of that name, and then
        # one in the same folder.
        file = min(homes[name], key=lambda f: (f != path, f.stem.lower() != name, f.parent != near))
        seen.add(file)
        for module in _USE.findall(codes[file]):
            visit(module, file.parent)
        compiled = compile_file(file)
        words = homes.keys() & set(re.findall(r"\w+", codes[file])) - {"xerbla"}
        for procedure in _with_symbols(compiled, sorted(words)):
            visit(procedure, file.parent)
        objects[file] = compiled

    visit("sg02cw", path)
    return objects


def _with_symbols(compiled: Path, names: list[str]) -> list[str]:
    """Return the names that have a symbol in an object file, where each is stored as a C string.

    Compilers append an underscore to a procedure's name, unless they are told not to.
    """
    content = compiled.read_bytes().lower()
    suffixed = [name for name in names if f"{name}_\0".encode() in content]
    return suffixed or [name for name in names if f"{name}\0".encode() in content]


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
