"""Print, for the build, where scipy-openblas32 keeps what the package bundles.

Two lines: the library to link, and the files to copy (tab-separated), which are the shared
libraries and the licence.
"""

import re
from importlib.metadata import files
from pathlib import Path

_SHARED = r".*\.(so(\.\d+)*|dylib|dll)"
_TO_LINK = r"libscipy_openblas.*\.(so|dylib)|(lib)?scipy_openblas\.lib"


def main() -> None:
    """Look through the installed distribution, without importing it."""
    paths = [Path(path.locate()) for path in files("scipy-openblas32") or []]
    to_link = [path for path in paths if re.fullmatch(_TO_LINK, path.name)]
    to_copy = [path for path in paths if re.fullmatch(rf"{_SHARED}|LICENSE\.txt", path.name)]
    if len(to_link) != 1:
        raise SystemExit(f"scipy-openblas32 has {len(to_link)} libraries to link; expected one")
    print(to_link[0].as_posix())
    print(*(path.as_posix() for path in to_copy), sep="\t")


if __name__ == "__main__":
    main()
