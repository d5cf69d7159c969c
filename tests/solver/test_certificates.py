"""The proof alone: wrong certificates, its norms against NumPy's, and each term of its bound.

Real rounding errors are a thousand times smaller than their bounds, so no comparison with a true
solution notices a term that is missing. These tests hold each term against its formula.
"""

import ctypes
import sys
from collections import Counter
from contextlib import suppress
from types import SimpleNamespace

import exact
import numpy as np
import pytest
from builds import PROGRAMS, ROOT, need, run
from solvers import KINDS, data, random_equation

pytestmark = pytest.mark.xdist_group("certificates")
NORMS = [
    *(f"{name}_{by}" for by in "xp" for name in ("a", "e", "b", "loop")),
    "x", "d", "q", "residual", "f", "p", "certificate", "r", "s", "gain", "weight", "inverse",
    "defect", "j", "unit_error", "bdb", "bpb", "epe",
]  # fmt: skip
SLACK, U = 1 + 2.0**-10, 2.0**-53


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    need("gfortran", package="openblas")
    folder = tmp_path_factory.mktemp("proof")
    roots = "solver/proof.f90", "library/has_dgemmt.f90", "library/serial.f90"
    run(sys.executable, ROOT / "tools/join_sources.py", "proof.f90", "--roots", *roots, cwd=folder)
    sources = "proof.f90", PROGRAMS / "proof_driver.f90"
    run("gfortran", "-shared", "-fPIC", *sources, "-o", "proof.so", "-lopenblas", cwd=folder)
    return ctypes.CDLL(folder / "proof.so")


def call(function, integers, *arrays, results):
    arrays = [np.array(integers, np.intc), *(np.array(w, float, order="F") for w in arrays)]
    found = np.empty(results)
    function(*(ctypes.c_void_p(w.ctypes.data) for w in [*arrays, found]))
    return found


class Case:
    """An equation in the solver's form, in odd units, with X, D and P that suit it."""

    def __init__(self, kind, extra="", seed=0, n=3):
        self.kind, self.is_discrete = kind, kind in KINDS[1::2]
        self.given = p = data(random_equation(kind, n, 2, extra, seed=seed))
        self.true = exact.stabilising(kind, **p)
        self.a, self.e, self.q = p["a"], p.get("e", np.eye(n)), p["q"]
        self.b, self.r = p.get("b", np.zeros((n, 0))), p.get("r", np.zeros((0, 0)))
        self.s = p.get("s", 0 * self.b)
        if "b" not in p:
            self.a, self.e, self.q = self.a.T, self.e.T, self.q if self.is_discrete else -self.q
        self.states, self.omega = np.random.default_rng(seed).uniform(0.5, 2, (2, n))
        self.start_at(self.true.astype(float))

    def start_at(self, x):
        self.x, self.d = x, 0 * x
        self.weight = self.r + self.b.T @ x @ self.b * self.is_discrete
        h = (self.a if self.is_discrete else self.e).T @ x @ self.b + self.s
        self.gain = np.linalg.solve(self.weight, h.T)
        self.loop = self.a - self.b @ self.gain
        self.residual = self.lyapunov(x, self.a) + self.q - h @ self.gain
        self.p = self.solved(np.diag(self.omega**2))

    def lyapunov(self, z, loop):
        if self.is_discrete:
            return loop.T @ z @ loop - self.e.T @ z @ self.e
        return loop.T @ z @ self.e + self.e.T @ z @ loop

    def solved(self, f):
        """The Z with Lyap(Z) + F = 0."""
        basis = np.eye(f.size).reshape(-1, *f.shape)
        z = np.linalg.solve(self.lyapunov(basis, self.loop).reshape(f.size, -1).T, -f.ravel())
        return (z.reshape(f.shape) + z.reshape(f.shape).T) / 2

    def proof(self, driver, precision=1):
        flags = self.is_discrete, "e" in self.given, "s" in self.given
        matrices = self.a, self.e, self.b, self.q, self.r, self.s, self.x, self.d, self.p
        found = call(
            driver.call_prove, [*self.b.shape, precision, *flags], *matrices,
            np.c_[self.states, self.omega], results=31,
        )  # fmt: skip
        names = "is_certified", "is_proved", "radius", "gain_error", *NORMS, "gain_step"
        return SimpleNamespace(**dict(zip(names, found, strict=True)))


every_case = pytest.mark.parametrize(
    ("kind", "extra"), [(kind, extra) for kind in KINDS for extra in ("", "es")]
)
each_precision = pytest.mark.parametrize("precision", [1, 2])


@every_case
@each_precision
def test_the_norms_are_those_of_the_theorem(driver, kind, extra, precision):
    """X, D and P are all a little wrong, so that no norm but two is mere rounding."""
    c = Case(kind, extra)
    c.start_at(c.x + 1e-4 * np.eye(3))
    c.d, c.p = 0.9 * c.solved(c.residual), c.p * 1.01
    found, inputs = c.proof(driver, precision), np.sqrt(c.weight.diagonal())
    down, roots = 1 / c.omega, np.sqrt(c.p.diagonal())

    def norm(left, w, right):
        return np.linalg.norm(left[:, None] * w * right)

    wanted = {
        "x": norm(1 / c.states, c.x, 1 / c.states),
        "d": norm(1 / c.states, c.d, 1 / c.states),
        "q": norm(down, c.q, down),
        "residual": norm(down, c.residual, down),
        "f": norm(down, c.residual + c.lyapunov(c.d, c.loop), down),
        "p": norm(1 / roots, c.p, 1 / roots),
        "certificate": norm(down, c.lyapunov(c.p, c.loop) + np.diag(c.omega**2), down),
        "r": norm(1 / inputs, c.r, 1 / inputs),
        "s": norm(down, c.s, 1 / inputs),
        "gain": norm(inputs, c.gain, down),
        "weight": norm(1 / inputs, c.weight, 1 / inputs),
        "inverse": norm(inputs, np.linalg.inv(c.weight), inputs),
        "j": norm(1 / inputs, c.b.T @ c.d @ (c.loop if c.is_discrete else c.e), down),
        "bdb": norm(1 / inputs, c.b.T @ c.d @ c.b, 1 / inputs) * c.is_discrete,
        "bpb": norm(1 / inputs, c.b.T @ c.p @ c.b, 1 / inputs),
        "epe": norm(down, c.e.T @ c.p @ c.e, down) * bool(inputs.size),
    }
    if inputs.size:
        y = c.loop if c.is_discrete else c.e
        wanted["gain_step"] = np.linalg.solve(c.weight, c.b.T @ c.d @ y).sum()
    for by, sizes in (("x", c.states), ("p", roots)):
        wanted[f"a_{by}"], wanted[f"loop_{by}"] = (norm(sizes, w, down) for w in (c.a, c.loop))
        wanted[f"e_{by}"] = norm(sizes, c.e, down) if extra else (sizes * down).max()
        wanted[f"b_{by}"] = norm(sizes, c.b, 1 / inputs)
    assert {name: getattr(found, name) for name in wanted} == pytest.approx(wanted, rel=1e-8)
    if kind == "dare":
        assert all(1e-4 < w / U**precision < 100 for w in (found.defect, found.unit_error))
    gaps = abs((exact.precise(c.x) + c.d - c.true).astype(float))
    assert found.is_proved
    assert (gaps <= found.radius * np.outer(roots, roots)).all()


def enclosure(n, is_discrete, has_inputs, u, v, without=None):
    """The radius and the gain's error, or None, for the rounding u and the extended rounding v.

    Every term and condition has a name, by which it can be left out.
    """

    def total(**terms):
        return sum(value for name, value in terms.items() if name != without)

    def loop_error(a, b):
        return v * total(a_in_loop=a, bk_in_loop=b * n.gain) * has_inputs

    def linear_error(a, e, b, loop, rounding):
        error = loop_error(a, b)
        loop = total(loop=loop, error_in_loop=error)
        if is_discrete:
            return total(lzl=rounding * loop**2, eze=rounding * e**2, moved_lzl=2 * error * loop)
        return 2 * e * total(lze=rounding * loop, moved_lze=error)

    by_x, by_p = (n.a_x, n.e_x, n.b_x, n.loop_x), (n.a_p, n.e_p, n.b_p, n.loop_p)
    margin = 1 / SLACK - SLACK * total(certificate=n.certificate, of_p=linear_error(*by_p, u) * n.p)
    f = total(
        f=n.f, rounded_residual=2 * u * n.residual, of_d=linear_error(*by_x, u) * n.d,
        of_x=linear_error(*by_x, v) * n.x, q=v * n.q, krk=v * n.r * n.gain**2,
        sk=2 * v * n.s * n.gain,
    )  # fmt: skip
    if margin <= 0:
        return None
    if not has_inputs:
        return SLACK * f / margin, 0

    g = total(bpb=n.bpb, of_bpb=u * n.b_p**2 * n.p)
    coupling = np.sqrt(g * total(epe=n.epe, of_epe=u * n.e_p**2 * n.p))
    weight = total(r=n.r, bxb=is_discrete * n.b_x**2 * n.x)
    of_j = total(
        bxy=v * n.b_x * n.x * (n.a_x if is_discrete else n.e_x), s=v * n.s, wk=v * weight * n.gain,
        rounded_defect=2 * u * n.defect, bdy=u * n.b_x * n.d * (n.loop_x if is_discrete else n.e_x),
        moved_bdy=is_discrete * n.b_x * n.d * loop_error(n.a_x, n.b_x),
    )  # fmt: skip
    inverse = 2 * n.inverse
    radius = 2 * (f + 2 * inverse * (n.j + of_j) ** 2) / margin
    of_j = total(of_j=of_j, bzy=radius * coupling)
    j = n.j + of_j
    of_weight = total(
        of_weight=v * weight, rounded_weight=2 * u * n.weight, bdb=is_discrete * n.bdb,
        of_bdb=is_discrete * u * n.b_x**2 * n.d, bzb=is_discrete * radius * g,
    )  # fmt: skip
    inexactness = total(unit_error=n.unit_error, moved_weight=n.inverse * of_weight)
    change = total(linear=2 * inverse * j * coupling, square=is_discrete * (inverse * j) ** 2 * g)
    if total(
        singular=SLACK * inexactness > 0.5,
        leaves_the_set=SLACK * (f + inverse * j**2) > margin * radius,
        unstable=SLACK * change >= margin,
    ):
        return None
    return radius, SLACK * inverse * total(moved_j=of_j, inexact=inexactness * n.j, of_step=u * n.j)


TERMS = """a_in_loop bk_in_loop loop error_in_loop lzl eze moved_lzl lze moved_lze certificate of_p
f rounded_residual of_d of_x q krk sk bpb of_bpb epe of_epe r bxb bxy s wk rounded_defect bdy
moved_bdy of_j bzy of_weight rounded_weight bdb of_bdb bzb unit_error moved_weight linear square
singular leaves_the_set unstable moved_j inexact of_step""".split()  # noqa: SIM905
CONDITIONS = "singular", "leaves_the_set", "unstable"


def agree(one, other):
    return one == other if None in (one, other) else np.allclose(one, other, rtol=1e-9, atol=0)


def test_every_term_of_the_bound_decides_somewhere_and_is_as_in_the_theorem(driver):
    rng, decided = np.random.default_rng(0), Counter()
    for i in range(12000):
        sizes, u = 10 ** rng.uniform(-4, 1, len(NORMS)), 10 ** rng.uniform(-4, 0, 2)
        n, flags = SimpleNamespace(**dict(zip(NORMS, sizes, strict=True))), (i % 2, i % 8 > 1)
        exists, *found = call(driver.call_enclose, flags, sizes, u, results=3)
        wanted = enclosure(n, *flags, *u)
        assert agree(tuple(found) if exists else None, wanted), i
        undecided = (name for name in TERMS if decided[name] < 2)
        decided.update(w for w in undecided if not agree(enclosure(n, *flags, *u, w), wanted))
    assert set(decided) == set(TERMS)


def test_each_condition_of_the_theorem_ends_just_where_it_should(driver):
    """J grows until a condition fails. Random norms would never come so near to that edge."""
    rng, failed = np.random.default_rng(0), set()
    for i in range(300):
        sizes, u = 10 ** rng.uniform(-4, 0, len(NORMS)), 10 ** rng.uniform(-4, -1, 2)
        n, flags = SimpleNamespace(**dict(zip(NORMS, sizes, strict=True))), (i % 2, True)
        edges = [1e-9, 1e9]  # a J that passes, and one that fails
        for _ in range(30):
            n.j = np.sqrt(edges[0] * edges[1])
            edges[enclosure(n, *flags, *u) is None] = n.j
        for n.j in edges:
            exists = call(driver.call_enclose, flags, list(vars(n).values()), u, results=3)[0]
            assert exists == (enclosure(n, *flags, *u) is not None), i
        failed |= {w for w in CONDITIONS if enclosure(n, *flags, *u, w)}
    assert failed == set(CONDITIONS)


@every_case
@each_precision
def test_the_bound_of_an_exact_solution_is_made_of_the_rounding_terms(
    driver, kind, extra, precision
):
    """Eight sums or products of inner dimension 3, with the bounds of docs/accuracy.md."""
    c = Case(kind, extra)
    c.d = (c.true - c.x).astype(float)
    found, roundings = c.proof(driver, precision), 8 * np.array([5 * U, 4003 * U**2, 5120 * U**3])
    u = roundings[precision - 1 : precision + 1]
    radius, gain_error = enclosure(found, c.is_discrete, "b" in c.given, *u)
    assert found.radius == pytest.approx(radius, rel=1e-9, abs=0)
    if "b" in c.given:
        size = np.linalg.norm(c.gain) * np.sqrt(c.weight.diagonal().min()) / c.omega.max()
        assert found.gain_error == pytest.approx(gain_error / size, rel=1e-9, abs=0)


@every_case
@each_precision
@pytest.mark.parametrize("fault", ["zero", "negated", "small", "large", "singular", "nan", "tiny"])
def test_a_wrong_certificate_is_refused(driver, kind, extra, precision, fault):
    c = Case(kind, extra)
    assert c.proof(driver, precision).is_proved
    factor = {"zero": 0, "negated": -1, "small": 0.3, "large": 1e17, "nan": np.nan, "tiny": 1e-200}
    c.p = c.p * factor[fault] if fault in factor else np.outer(c.p[0], c.p[0]) / c.p[0, 0]
    found = c.proof(driver, precision)
    assert (found.is_certified, found.is_proved, found.radius) == (0, 0, np.finfo(float).max)


@each_precision
@pytest.mark.parametrize(("kind", "a"), [("care", 1), ("dare", 2)])
def test_a_root_that_does_not_stabilise_is_refused_though_lyap_of_p_is_right(
    driver, kind, a, precision
):
    """With Q = 0, X = 0 is a root. Its P is indefinite, with a positive diagonal."""
    c, turn = Case(kind, n=2), np.array([[1, 1], [1, -1]])
    c.a, c.q = turn @ np.diag([3 * a, a - 1.5]) @ turn / 2, np.zeros((2, 2))
    c.omega = np.ones(2)
    c.start_at(np.zeros((2, 2)))
    found = c.proof(driver, precision)
    assert (c.p.diagonal().min() > 0, np.linalg.det(c.p) < 0) == (True, True)
    assert (found.certificate < 1e-14, found.is_certified, found.is_proved) == (True, 0, 0)


@each_precision
@pytest.mark.parametrize(("kind", "a"), [("care", 1), ("dare", 2)])
@pytest.mark.parametrize("q", [-1, -1 - 2.0**-40])
def test_a_stable_loop_near_a_double_root_or_none_is_certified_and_not_proved(
    driver, kind, a, q, precision
):
    c = Case(kind, n=1)
    c.a, c.b, c.q, c.r, c.s = (np.full((1, 1), float(w)) for w in (a, 1, q, 1, 0))
    for bits in range(2, 30, 3):
        c.start_at(np.full((1, 1), 1 + 2.0**-bits))
        c.d = c.solved(c.residual)
        found = c.proof(driver, precision)
        assert (found.is_certified, found.is_proved) == (1, 0)


@each_precision
@pytest.mark.parametrize(("kind", "given"), [("care", (1, 1, 3, 1, 3)), ("dare", (2, 1, 0, 1, 3))])
def test_without_any_rounding_the_bound_is_that_of_the_residuals_precision(
    driver, kind, given, precision
):
    c = Case(kind, n=1)
    c.a, c.b, c.q, c.r, x, c.s = (np.full((1, 1), float(w)) for w in (*given, 0))
    c.start_at(x)
    found, roundings = c.proof(driver, precision), 8 * np.array([3 * U, 4001 * U**2, 3072 * U**3])
    assert found.f == 2.0**-200  # which every norm has, to cover underflow
    radius, _ = enclosure(found, c.is_discrete, True, *roundings[precision - 1 : precision + 1])
    assert found.radius == pytest.approx(radius, rel=1e-9, abs=0)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_without_a_step_j_is_the_defect(driver, kind):
    found = Case(kind).proof(driver)
    assert found.j == found.defect > 1e-20


def test_a_zero_x_has_a_radius_unless_it_is_known_to_be_a_root(driver):
    c = Case(KINDS[2])
    c.start_at(0 * c.x)
    assert c.proof(driver).radius > 0.1


def test_a_certificate_so_small_that_underflow_is_not_covered_is_refused(driver):
    """A is large, so that Omega is of a size that the solver could choose."""
    for size, is_certified in [(1e55, 1), (1e95, 0)]:
        c = Case(KINDS[2])
        c.a, c.omega = c.a * size, np.full(3, 1e-45)
        c.start_at(c.x)
        assert c.proof(driver).is_certified == is_certified


def test_the_norm_of_an_absent_e_covers_underflow_too(driver):
    c = Case(KINDS[2])
    c.states, c.omega = np.full(3, 1e-50), np.full(3, 1e50)
    assert c.proof(driver).e_x == 2.0**-200


def test_what_covers_underflow_in_a_norm_does_not_enlarge_the_gain(driver):
    """The second state is so large that the gain, in its units, is 2**-207."""
    c, x = Case("care", n=2), 2.0**-10
    c.a, c.b, c.r, c.s = -np.eye(2), np.eye(2, 1), np.eye(1), np.zeros((2, 1))
    c.q = np.diag([2 * x + x * x, 0])
    c.states = c.omega = np.array([x**0.5, 2.0**197])
    c.start_at(np.diag([x, 0]))
    found = c.proof(driver)
    _, gain_error = enclosure(found, False, True, 8 * 4 * U, 8 * 4002 * U**2)
    least_gain = (2.0**-207 + 2.0**-200) - SLACK * 2.0**-200
    assert found.gain_error == pytest.approx(gain_error / least_gain, rel=1e-9, abs=0)


@pytest.mark.parametrize("multiple", [0, 1.5, 3])
def test_a_gain_within_twice_its_error_of_zero_is_held_against_one_that_moves_the_loop(
    driver, multiple
):
    """A wrong D makes the error. A gain of eps (|A| + |E|) / |B| would just change the loop."""
    c, error = Case("dare", n=1), 0
    c.a, c.b, c.r, c.s = (np.full((1, 1), float(w)) for w in (0.5, 1, 1, 0))
    c.states = c.omega = np.ones(1)
    for _ in range(2):  # the first finds the error
        gain = multiple * error
        c.q = np.full((1, 1), 1.5 * gain)
        c.start_at(np.full((1, 1), 2 * gain))
        c.d = np.full((1, 1), 1e-20)
        found = c.proof(driver)
        _, error = enclosure(found, True, True, 8 * 3 * U, 8 * 4001 * U**2)
    size = gain if multiple > 2 else 2 * U * 1.5
    assert found.gain_error == pytest.approx(error / size, rel=1e-9, abs=0)


def test_a_singular_matrix_is_never_positive_definite_though_rounding_lets_cholesky_pass(driver):
    passes = 0
    for factor in np.random.default_rng(0).integers(-9, 10, (200, 4, 3)):
        p = factor @ factor.T
        assert call(driver.call_is_positive_definite, [4], p, results=1) == 0
        assert call(driver.call_is_positive_definite, [4], p + 1e-9 * np.eye(4), results=1) == 1
        with suppress(np.linalg.LinAlgError):
            passes += np.linalg.cholesky(p).size > 0
    assert passes > 10


@pytest.mark.parametrize(("least", "is_shown"), [(88 * U, False), (104 * U, True)])
def test_the_least_eigenvalue_must_pass_the_shift_of_4_n_roundings(driver, least, is_shown):
    """At N = 4 a product's rounding is 6 U, so the shift is 96 U."""
    p = np.eye(4)
    p[0, 3] = p[3, 0] = 1 - least
    assert call(driver.call_is_positive_definite, [4], p, results=1) == is_shown
