"""Print, for the build, the files of scipy-openblas32 that the package bundles.

They are the shared libraries and the licence, one to a line.
"""

import re
from importlib.metadata import files
from pathlib import Path

_BUNDLED = r".*\.(so(\.\d+)*|dylib|dll)|LICENSE\.txt"


def main() -> None:
    """Look through the installed distribution, without importing it."""
    paths = [Path(path.locate()) for path in files("scipy-openblas32") or []]
    bundled = [path for path in paths if re.fullmatch(_BUNDLED, path.name)]
    if not any("scipy_openblas" in path.name for path in bundled):
        raise SystemExit("scipy-openblas32 has no shared library; expected one")
    print(*(path.as_posix() for path in bundled), sep="\n")


if __name__ == "__main__":
    main()
