"""The compiled module, `_core`, and the BLAS and LAPACK that it runs on."""

from . import blas as blas  # which must be chosen before the module is used
