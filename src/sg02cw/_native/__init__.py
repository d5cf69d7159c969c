"""The compiled module, `_core`, and the BLAS and LAPACK that it runs on."""

import numpy as np

from . import blas as blas  # which must be chosen before the module is used

# A call frees several N-by-N arrays at once. glibc's malloc would give them back to the system, and
# the next call would take a page fault for each 4 KB of them, which costs as much as its
# arithmetic. But malloc keeps up to twice the largest block that was ever freed: see
# M_MMAP_THRESHOLD in mallopt(3). So 16 MB are taken and freed here, without being touched.
np.empty(2**21)
