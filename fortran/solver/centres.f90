!> The centre c of a Cayley transform, which takes a stable pole z to (c + z) / (c - z).
!>
!> The powers of the transform vanish fastest, and lose the fewest digits, if c is the geometric
!> mean of the largest and the smallest |z|. It is estimated from traces and a determinant, which do
!> not depend on the units of the states.
module sg02cw_centres
  use sg02cw_kinds, only: dp, zero, one
  use sg02cw_operands, only: matrix, workspace, take, take_like, is_present
  use sg02cw_operations, only: gemm, copy, clear, trace
  use sg02cw_elimination, only: invert
  implicit none
  private
  public :: centre_for_loop, centre_for_hamiltonian, is_lightly_damped

  !> Squaring takes a step more each time the damping halves. Below this damping ratio and from this
  !> order, a Schur form takes less time.
  real(dp), parameter :: light_damping = 0.02_dp
  integer, parameter :: least_order_for_schur = 32

contains

  !> The centre for the pencil (L, E), where E may be absent. It is NaN if either is singular.
  real(dp) function centre_for_loop(loop, e, space) result(centre)
    type(matrix), intent(in) :: loop, e
    type(workspace), value :: space
    type(matrix) :: a, inverse_e

    call take_like(space, loop, a)
    if (.not. is_present(e)) then
      call copy(loop, a)
    else
      call take_like(space, loop, inverse_e)
      call copy(e, inverse_e)
      call invert(inverse_e, space)
      call gemm("NN", one, inverse_e, loop, zero, a)
    end if
    centre = centre_of_spectrum(a, space)
  end function centre_for_loop

  !> The centre for the closed loop of A'X + X A - X G X + Q = 0. Its poles are the stable
  !> eigenvalues of the Hamiltonian [A, -G; -Q, -A'], and the others have the same moduli.
  real(dp) function centre_for_hamiltonian(a, g, q, space) result(centre)
    type(matrix), intent(in) :: a, g, q
    type(workspace), value :: space
    type(matrix) :: h

    call take(space, 2 * a%rows, 2 * a%rows, a%precision, h)
    call clear(h)
    call form_hamiltonian(a%precision, a%rows, a%ld, a%v, g%v, q%v, h%ld, h%v)
    ! A singular Hamiltonian leaves no stabilising solution. But doubling may still approach a
    ! marginal one, which is then the best X that was found.
    centre = centre_of_spectrum(h, space)
    if (.not. centre > zero) centre = sqrt(sum(a%v**2) + sqrt(sum(g%v**2) * sum(q%v**2)))
  end function centre_for_hamiltonian

  pure subroutine form_hamiltonian(precision, n, ld, a, g, q, ldh, h)
    integer, intent(in) :: precision, n, ld, ldh
    real(dp), intent(in), dimension(precision, ld, n) :: a, g, q
    real(dp), intent(inout) :: h(precision, ldh, 2 * n)
    integer :: i, j, part

    do part = 1, precision
      do j = 1, n
        !GCC$ novector
        do i = 1, n
          h(part, i, j) = a(part, i, j)
          h(part, i, n + j) = -g(part, i, j)
          h(part, n + i, j) = -q(part, i, j)
          h(part, n + i, n + j) = -a(part, j, i)
        end do
      end do
    end do
  end subroutine form_hamiltonian

  !> The centre for the eigenvalues of A, which is destroyed. The mean of their squares shows the
  !> largest, and likewise for the inverse. Since squares can cancel, the geometric mean of all
  !> moduli bounds both estimates.
  real(dp) function centre_of_spectrum(a, space) result(centre)
    type(matrix), intent(in) :: a
    type(workspace), intent(in) :: space
    real(dp) :: largest, smallest, log_determinant, mean

    largest = root_mean_square(a)
    call invert(a, space, log_determinant)
    smallest = one / root_mean_square(a)
    mean = exp(log_determinant / a%rows)
    centre = sqrt(max(largest, mean)) * sqrt(min(smallest, mean))
    if (.not. (centre > zero .and. centre <= huge(one))) centre = mean  ! the squares overflowed
  end function centre_of_spectrum

  !> Whether the mean real part of a large A's eigenvalues is small beside their moduli.
  pure logical function is_lightly_damped(a)
    type(matrix), intent(in) :: a

    is_lightly_damped = a%rows >= least_order_for_schur
    if (is_lightly_damped) is_lightly_damped = abs(trace(a)) / a%rows &
                                               < light_damping * root_mean_square(a)
  end function is_lightly_damped

  !> The square root of |trace(A**2)| / N.
  pure real(dp) function root_mean_square(a)
    type(matrix), intent(in) :: a

    root_mean_square = sqrt(abs(trace_of_square(a%precision, a%ld, a%rows, a%v)) / a%rows)
  end function root_mean_square

  pure real(dp) function trace_of_square(precision, ld, n, a)
    integer, intent(in) :: precision, ld, n
    real(dp), intent(in) :: a(precision, ld, n)
    real(dp) :: column
    integer :: i, j

    trace_of_square = zero
    do j = 1, n
      column = zero
      !GCC$ novector
      do i = 1, j - 1
        column = column + a(1, i, j) * a(1, j, i)
      end do
      trace_of_square = trace_of_square + (2 * column + a(1, j, j)**2)
    end do
  end function trace_of_square

end module sg02cw_centres
