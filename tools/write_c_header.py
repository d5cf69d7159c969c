#!/usr/bin/env python3
"""Translate the constants and bind(c) types of Fortran modules into a C header.

Usage: write_c_header.py MODULE.f90 ... HEADER.h

It takes only what fortran/python/batch_types.f90 uses. Inputs, outputs and details index arrays,
so they start at zero in C. Each family of constants also gets a table of its names, and each
type a table of its logical fields. CONSTANTS has the name and value of every constant.
"""

import re
import sys
from pathlib import Path

_TYPES = {
    "character(kind=c_char)": "char",
    "logical(c_bool)": "bool",
    "integer(c_int)": "int",
    "integer(c_int64_t)": "int64_t",
    "real(c_double)": "double",
    "type(c_ptr)": "void *",
}
_INDICES = ("input_", "output_", "detail_")


def _constants(source: str) -> list[str]:
    declarations = " ".join(re.findall(r"integer, parameter, public :: (.*)", source))
    constants = {
        name: int(value) - name.startswith(_INDICES)
        for name, value in re.findall(r"(\w+) = (\d+)", declarations)
    }
    lines = [f"enum {{ {name.upper()} = {value} }};" for name, value in constants.items()]
    pairs = ", ".join(f'{{"{name}", {value}}}' for name, value in constants.items())
    lines.append(f"#define CONSTANTS {{{pairs}}}")
    for prefix in ("input_", "output_", "status_"):
        names = (name for name in constants if name.startswith(prefix))
        table = ", ".join(f'[{name.upper()}] = "{name.removeprefix(prefix)}"' for name in names)
        lines.append(f"#define {prefix.upper()}NAMES {{{table}}}")
    return lines


def _structs(source: str) -> list[str]:
    lines = []
    for name, body in re.findall(r"type, bind\(c\), public :: (\w+)(.*?)end type", source, re.S):
        lines.append(f"struct {name} {{")
        for declaration in body.strip().splitlines():
            field = re.fullmatch(r"(\S+) :: (\w+)(?:\((.*)\))?", declaration.strip())
            if not field:
                raise SystemExit(f"found {declaration!r}; expected one field on each line")
            kind = _TYPES.get(field[1]) or f"struct {field[1].removeprefix('type(')[:-1]}"
            sizes = reversed(field[3].upper().split(", ")) if field[3] else []
            lines.append(f"    {kind} {field[2]}{''.join(f'[{size}]' for size in sizes)};")
        lines.append("};")
        if switches := re.findall(r"logical\(c_bool\) :: (\w+)$", body, re.MULTILINE):
            table = ", ".join(f'{{"{key}", offsetof(struct {name}, {key})}}' for key in switches)
            lines.append(f"#define {name.upper()}_SWITCHES {{{table}}}")
    return lines


def main(modules: list[str], header: str) -> None:
    """Write the header."""
    source = "".join(Path(module).read_text(encoding="utf-8") for module in modules)
    source = re.sub(r" *!.*", "", source)
    source = re.sub(r"&\n", "", source)
    names = " and ".join(Path(module).name for module in modules)
    lines = [f"/* Generated from {names}, which explain it. */", "#pragma once"]
    lines += [f"#include <{name}.h>" for name in ("stdbool", "stddef", "stdint")]
    lines += [*_constants(source), *_structs(source)]
    Path(header).write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:-1], sys.argv[-1])
