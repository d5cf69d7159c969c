"""The guard against problems that cannot fit, on a made-up /proc and /sys."""

import platform
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from builds import run
from solvers import CHECK, KINDS, random_equation
from tracing import with_peak_memory

from sg02cw import care_residual, refine_care, sg02cw
from sg02cw._inputs import memory

MIB = 2**20
VERSIONS = {
    2: ("0::/slurm/job/step", "sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"),
    1: (
        "5:cpu:/other\n4:memory:/slurm/job/step",
        "sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_inactive_file",
    ),
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    def write(path, text):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{text}\n", newline="\n")
        monkeypatch.setattr(memory, "_reading", (0.0, 0.0))

    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    write("proc/meminfo", "MemAvailable:   90000000 kB\nSwapFree:  0 kB")
    return write


def needing(mebibytes):
    eye = np.eye(4)
    return sg02cw(eye, np.broadcast_to(eye, (mebibytes * MIB // 128, 4, 4)), eye, job="R").r


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("group", ["", "slurm/job", "slurm/job/step"])
def test_what_a_nested_group_holds_is_subtracted(write, version, group):
    membership, mount, limit, usage, cached = VERSIONS[version]
    write("proc/self/cgroup", membership)
    write(f"{mount}/slurm/{limit}", "max" if version == 2 else 2**63 - 4096)
    write(f"{mount}/{group}/{limit}", 100 * MIB)
    write(f"{mount}/{group}/{usage}", 80 * MIB)
    with pytest.raises(MemoryError, match=r"needs 0\.0488 GiB of memory; 0\.0195 GiB is available"):
        needing(50)
    assert needing(10).nbytes == 10 * MIB

    write(f"{mount}/{group}/memory.stat", f"anon 1\n{cached} {40 * MIB}")  # which makes way
    assert needing(50).nbytes == 50 * MIB
    if version == 2:
        write(f"{mount}/{group}/memory.stat", f"slab_unreclaimable 1\nslab_reclaimable {40 * MIB}")
        assert needing(50).nbytes == 50 * MIB


@pytest.mark.parametrize(("gigabytes", "is_reused"), [(2, False), (90, True)])
def test_a_reading_is_reused_until_the_memory_could_be_gone(
    write, monkeypatch, gigabytes, is_reused
):
    write("proc/meminfo", "MemAvailable: 100 kB\nSwapFree: 0 kB")
    monkeypatch.setattr(memory, "time", SimpleNamespace(monotonic=lambda: 1000.1))
    monkeypatch.setattr(memory, "_reading", (1000.0, gigabytes * 1e9))
    with nullcontext() if is_reused else pytest.raises(MemoryError):
        assert needing(1).nbytes == MIB


@pytest.mark.parametrize(
    "call",
    [
        lambda w: sg02cw(w, w, w),
        lambda w: sg02cw(w.astype(np.float32), w, w),
        lambda w: care_residual(w, w, w, w, w),
        lambda w: care_residual(w * 1j, w, w, w, w, accurate=True),
        lambda w: refine_care(w, w, w, w, w),
    ],
)
def test_one_contiguous_problem_is_guarded_too(write, call):
    write("proc/meminfo", "MemAvailable: 100 kB\nSwapFree: 0 kB")
    with pytest.raises(MemoryError, match=r"needs .* GiB of memory"):
        call(np.eye(150))


@pytest.mark.parametrize("kind", KINDS)
def test_an_equation_takes_five_squares_at_most(kind):
    n = 400
    p = random_equation(kind, n, n // 4)
    _, peak = with_peak_memory(CHECK[kind], **p)
    assert peak <= 5 * 8 * n * n


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="is about glibc's malloc")
def test_a_loop_of_calls_in_a_new_process_takes_no_page_faults():
    program = """
import resource, numpy as np, sg02cw
w, b = np.eye(200), np.ones((200, 50))
for call in range(25):
    if call == 5:
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    sg02cw.care_residual(w, b, w, None, w)
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""
    pages_of_one_matrix = 8 * 200**2 // 4096
    assert int(run(sys.executable, "-c", program).stdout) < pages_of_one_matrix


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="is about glibc's malloc")
def test_the_import_leaves_malloc_as_it_was():
    """Each small array would pin a large one in the heap, if malloc's threshold had been raised."""
    program = """
import numpy as np, sg02cw
def resident():
    return int(open("/proc/self/statm").read().split()[1]) * 4096
before, pairs = resident(), [(np.ones(2**20), np.ones(2000)) for _ in range(30)]
pairs = [small for large, small in pairs]
print((resident() - before) // 2**20)
"""
    assert int(run(sys.executable, "-c", program).stdout) < 24


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="is about glibc's malloc")
def test_at_most_32_mb_of_freed_results_are_kept():
    program = """
import numpy as np, sg02cw
def resident():
    return int(open("/proc/self/statm").read().split()[1]) * 4096
eye = np.eye(4)
before = resident()
stacks = [np.broadcast_to(eye, (80000 + i, 4, 4)) for i in range(12)]
results = [sg02cw.sg02cw(eye, x, eye, job="R") for x in stacks]
del results
print((resident() - before) // 2**20)
"""
    assert 16 < int(run(sys.executable, "-c", program).stdout) <= 32


def test_a_result_owns_its_memory_and_other_arrays_keep_numpys_allocator():
    w = np.eye(128)
    first = care_residual(w, w, w, w, w).residual
    second = care_residual(w, w, w, w, 2 * w).residual
    first.resize((256, 256), refcheck=False)
    assert (first.sum(), second.sum(), second.flags.owndata) == (2 * 128, 128, True)
    assert np._core.multiarray.get_handler_name(np.empty(2**20)) == "default_allocator"
