"""The f2py signatures say of each argument what the Fortran does with it."""

import inspect
import re

import pytest
from builds import ROOT

import sg02cw

SIGNATURES = (ROOT / "src/sg02cw/_native/core.pyf").read_text("utf-8")
SOURCES = "".join(
    (ROOT / "fortran" / name).read_text("utf-8")
    for name in ("sg02cw.f90", "python/f2py_entries.f90")
)


def written_arguments(text, name):
    """For each argument in order, whether its intent lets the subroutine write it."""
    text = re.sub(r"&\n", "", text)
    arguments, body = re.search(rf"subroutine {name}\((.*?)\)(.*?)end subr", text, re.S).groups()
    written = {}
    for intent, names in re.findall(r"intent\((.*?)\).*:: (.*)", body):
        for argument in re.findall(r"[a-z]\w*", re.sub(r"\(.*?\)|= \w+", "", names)):
            written[argument] = "out" in intent or "cache" in intent
    return [written[argument] for argument in re.findall(r"\w+", arguments)]


@pytest.mark.parametrize("name", re.findall(r"end subroutine (\w+)", SIGNATURES))
def test_an_array_that_fortran_writes_is_not_declared_as_an_input(name):
    in_fortran = name if name == "sg02cw" else f"sg02cw_{name}"
    assert written_arguments(SIGNATURES, name) == written_arguments(SOURCES, in_fortran)


def test_each_signature_fits_a_few_lines():
    functions = [getattr(sg02cw, name) for name in sg02cw.__all__] + [sg02cw.raw.sg02cw]
    lengths = [len(str(inspect.signature(w))) for w in functions if inspect.isfunction(w)]
    assert (len(lengths), max(lengths) < 800) == (15, True)
