# shellcheck shell=bash
# Sourced by each job, which then runs in a scratch directory of its own.
set -euo pipefail
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
example=$checkout/examples/slicot_style
sweep=$checkout/tests/support/programs/sweep.f90
openblas=$(grep -o 'scipy-openblas32==[0-9.]*' "$checkout/pyproject.toml")
export PATH=$checkout/.venv/bin:$PATH PIP_DISABLE_PIP_VERSION_CHECK=1 OPENBLAS_NUM_THREADS=1
[[ ! -d $checkout/../shared/data ]] || export SG02CW_TEST_DATA=$checkout/../shared/data
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Shows a command's output only if it fails.
quietly() { "$@" >"$scratch/log" 2>&1 || { cat "$scratch/log"; return 1; }; }

# Runs SLICOT's style of example program, given as a command.
matches_example() { "$@" <"$example/SG02CW.dat" | diff --strip-trailing-cr - "$example/SG02CW.res"; }

# Builds libsg02cw with these options of Meson, and installs it in ./prefix.
install_library() {
  quietly meson setup build "$checkout" -Dpython=false --prefix="$scratch/prefix" --libdir=lib "$@"
  quietly meson install -C build
}

# Installs these arguments of pip in ./venv, with what the package's tests need.
install_package() {
  python -m venv venv
  quietly venv/bin/pip install --no-compile pytest hypothesis mpmath scipy "$@"
}

# Installs these packages of conda-forge in ./conda.
conda_environment() { quietly micromamba create -y -p "$scratch/conda" -c conda-forge "$@"; }

# Fails unless the package, in the Python that check_package uses, takes its BLAS from this source.
expect_blas() {
  "${interpreter:-venv/bin/python}" -c 'import numpy, sg02cw; print(numpy.__version__, sg02cw.blas_info())' |
    grep "source='$1'"
}

# Runs each test_NAME.py with the Python in $interpreter or else that of ./venv.
# The outside data, whose large problems take long, is left to the job `tests`.
check_package() {
  local name files=()
  for name; do files+=("$(find "$checkout/tests" -name "test_$name.py")"); done
  SG02CW_TEST_DATA='' "${interpreter:-venv/bin/python}" -m pytest -q -p no:cacheprovider "${files[@]}"
}
