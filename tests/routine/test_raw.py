"""The raw call takes arrays as a port holds them, and is memory-safe."""

import numpy as np
import pytest
from calls import ARRAYS, Call
from oracle import Mode, assert_agree, random_problem

from sg02cw import raw

N, M = 4, 3
MODE = Mode(*"DNGMHUN")  # references every array
P = {name: np.round(8 * w) for name, w in random_problem(N, M).items()}
P["k"] = P["h"].T.copy()
INPUTS, OUTPUTS = ARRAYS[:7], ("r", "c", "norms", "dwork")


@pytest.fixture
def call():
    return Call(MODE, P).with_workspace(100)


def test_column_major_arrays(call):
    assert_agree(MODE, P, call.run(raw.sg02cw, **{name: call.matrix(name) for name in ARRAYS}))


def test_numpy_integers_and_bytes(call):
    changes = {"n": np.int64(N), "lda": np.int16(N), "job": b"N"}
    assert_agree(MODE, P, call.run(raw.sg02cw, **changes))


def test_blocks_of_one_array_may_interleave(call):
    big = np.full((10 * N, N + 1), 5.0, order="F")
    views = {}
    for place, name in enumerate(ARRAYS):
        rows, cols = call.matrix(name).shape
        views[name] = big[1 + place * N :, 1:]
        views[name][:rows, :cols] = call.matrix(name)
    assert call(raw.sg02cw, **views, **{f"ld{name}": 10 * N for name in ARRAYS}) == 0
    r = np.triu(views["r"][:N]) + np.triu(views["r"][:N], 1).T
    assert_agree(MODE, P, (r, views["c"][:N], call.args["norms"]))
    assert (big[:, 0] == 5).all()
    assert (big[9 * N + 1 :] == 5).all()


def test_slices_of_one_workspace(call):
    names = (*ARRAYS, "norms", "dwork")
    pool = np.concatenate([call.args[name] for name in names])
    starts = np.cumsum([0, *(call.args[name].size for name in names)])
    slices = {name: pool[start:] for name, start in zip(names, starts, strict=False)}
    assert call(raw.sg02cw, **slices) == 0
    for name in ("r", "c", "norms"):
        call.args[name][:] = slices[name][: call.args[name].size]
    assert_agree(MODE, P, call.results())


@pytest.mark.parametrize(
    "convert",
    [
        np.ascontiguousarray,
        lambda w: w.astype(np.float32),
        lambda w: w.astype(">f8"),
        lambda w: np.nan_to_num(w).astype(int),
        lambda w: w[::-1, ::-1].copy()[::-1, ::-1],
        lambda w: np.repeat(w.ravel("F"), 2)[::2],
        lambda w: w.tolist(),
    ],
)
def test_inputs_are_converted_by_value(call, convert):
    changes = {name: convert(call.matrix(name)) for name in INPUTS}
    assert_agree(MODE, P, call.run(raw.sg02cw, **changes))


def test_inputs_may_overlap_each_other(call):
    assert_agree(MODE, P | {"e": P["a"]}, call.run(raw.sg02cw, e=call.args["a"]))


@pytest.mark.parametrize("name", [*INPUTS, *OUTPUTS])
def test_a_short_or_missing_buffer(call, name):
    size = call.args[name].size
    with pytest.raises(ValueError, match=f"^{name} has {size - 1} elements; expected .* {size}"):
        call(raw.sg02cw, **{name: call.args[name][:-1]})
    with pytest.raises(TypeError, match=f"^{name} is None"):
        call(raw.sg02cw, **{name: None})


def test_a_matrix_that_does_not_fit_its_dimensions(call):
    with pytest.raises(ValueError, match=r"^a has shape \(4, 3\); expected \(4, 4\)"):
        call(raw.sg02cw, a=np.ones((4, 3), order="F"))
    with pytest.raises(ValueError, match=r"^lda is 4; expected 6"):
        call(raw.sg02cw, a=np.ones((6, 4), order="F"))
    with pytest.raises(ValueError, match=r"^ldc is 4; expected 5"):
        call(raw.sg02cw, c=np.ones((5, 5), order="F")[1:, 1:])


def test_fortran_checks_come_first(call):
    assert call(raw.sg02cw, lda=1, r=None, ldx=2**40) == -11
    assert call(raw.sg02cw, ldwork=1, a=None) == -30
    assert call(raw.sg02cw, ldwork=0, dwork=None) == -30


@pytest.mark.parametrize("name", ["n", "m", "lda", "ldc", "ldwork"])
def test_an_integer_past_32_bits(call, name):
    with pytest.raises(ValueError, match=f"^{name} is 4294967300; expected a 32-bit integer"):
        call(raw.sg02cw, **{name: 2**32 + 4})


@pytest.mark.parametrize(("name", "value"), [("n", 4.0), ("lda", [4]), ("job", None)])
def test_a_scalar_of_the_wrong_type(call, name, value):
    with pytest.raises(TypeError, match=f"^{name} is of type"):
        call(raw.sg02cw, **{name: value})


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("other", ["a", "k", "r", "dwork"])
def test_an_output_that_overlaps(call, output, other):
    pool = np.zeros(300)
    last = call.args[other].size - 1
    if output != other:
        with pytest.raises(
            ValueError, match=f"{output} overlaps {other}|{other} overlaps {output}"
        ):
            call(raw.sg02cw, **{other: pool, output: pool[last:]})
    assert not pool.any()


@pytest.mark.parametrize("name", OUTPUTS)
def test_an_output_is_never_copied(call, name):
    buffer = call.args[name]
    frozen = buffer.copy()
    frozen.flags.writeable = False
    unaligned = np.zeros(8 * buffer.size + 1, np.uint8)[1:].view(float)
    for unusable, message in [
        (frozen, "is read-only"),
        (np.zeros(buffer.size, np.float32), "has dtype float32"),
        (buffer.astype(">f8"), "has dtype >f8"),
        (unaligned, "is not aligned"),
        (buffer.tolist(), "is of type list"),
        (np.repeat(buffer, 2)[::2], "has strides"),
        (np.zeros((N, 100)), "has strides"),
    ]:
        with pytest.raises((TypeError, ValueError), match=f"^{name} {message}"):
            call(raw.sg02cw, **{name: unusable})
