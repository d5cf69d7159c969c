!> Newton's method with exact line search for A'X + X A - X B R**-1 B'X + Q = 0, as a typical caller
!> of SG02CW has it. The comments name the SLICOT routine that each part replaces.
!>
!>   gfortran newton.f90 $(pkg-config --libs sg02cw) -llapack
program newton
  implicit none
  integer, parameter :: dp = kind(1.0d0), n = 3, m = 1
  real(dp), parameter :: a(n, n) = reshape([-1, 0, 0, 1, -2, 0, 0, 1, -3], [n, n])
  real(dp), parameter :: b(n, m) = reshape([0, 0, 1], [n, m]), r(m, m) = 0.01_dp
  real(dp), parameter :: q(n, n) = reshape([100, 0, 0, 0, 100, 0, 0, 0, 100], [n, n])
  real(dp) :: x(n, n), residual(n, n), loop(n, n), step(n, n), v(n, n), h(n, m), gain(m, n)
  real(dp) :: unused(1), dwork(2000), error, rr, rv, vv, t
  integer :: iteration, info, i
  external :: sg02cw, sg02cw_solve, dposv

  x = 0
  do iteration = 1, 30
    ! SG02ND: the gain
    h = matmul(x, b)
    gain = over_r(transpose(h))
    residual = q
    call sg02cw("C", "A", "I", "M", "H", "U", "N", n, m, a, n, unused, 1, b, n, x, n, h, n, gain, &
                m, unused, 1, residual, n, loop, n, unused, dwork, size(dwork), info)
    do i = 1, n
      residual(i + 1:, i) = residual(i, i + 1:)
    end do
    if (norm2(residual) <= 1e-13_dp * norm2(q)) exit

    ! SG03AD: the step. With M = 0 the solver takes a Lyapunov equation.
    call sg02cw_solve("C", "I", "Z", "N", "U", "N", n, 0, loop, n, unused, 1, unused, 1, residual, &
                      n, unused, 1, unused, 1, step, n, unused, 1, error, dwork, size(dwork), info)
    if (info /= 0) error stop "the loop is not stable"

    ! SG02CX: the residual at X + t N is (1 - t) R - t**2 V. Bisection finds where its norm is
    ! least.
    v = matmul(matmul(step, b), over_r(matmul(transpose(b), step)))
    rr = sum(residual**2)
    rv = sum(residual * v)
    vv = sum(v**2)
    t = 1
    do i = 1, 52
      t = t - sign(0.5_dp**i, ((2 * vv * t + 3 * rv) * t + rr - 2 * rv) * t - rr)
    end do
    x = x + t * step
  end do
  print "(a, 3(1x, f0.8))", "Gain:", gain

contains

  !> R**-1 W
  function over_r(w) result(quotient)
    real(dp), intent(in) :: w(m, n)
    real(dp) :: quotient(m, n), factor(m, m)

    factor = r
    quotient = w
    call dposv("U", m, n, factor, m, quotient, m, info)
  end function over_r

end program newton
