"""The compiled module, `_core`, and the BLAS that is bundled beside it."""

import os
import sys

if sys.platform == "win32":  # which has no run paths
    _bundled = os.path.join(os.path.dirname(__file__), "openblas")
    if os.path.isdir(_bundled):
        _directory = os.add_dll_directory(_bundled)
