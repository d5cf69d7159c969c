!> Singular values by one-sided Jacobi rotations. It is slow, and only doubtful weights need it.
module sg02cw_singular_values
  use sg02cw_kinds, only: dp, zero, one, two
  implicit none
  private
  public :: orthogonalise

  integer, parameter :: most_sweeps = 40

contains

  !> A := A V with orthogonal columns, whose norms are the singular values. V is orthogonal.
  !> The entries of A must be near one or below.
  pure subroutine orthogonalise(m, a, v, largest, smallest)
    integer, intent(in) :: m
    real(dp), intent(inout) :: a(m, m)
    real(dp), intent(out) :: v(m, m), largest, smallest
    real(dp), parameter :: negligible = epsilon(one)**4
    real(dp) :: first, second, overlap, cotangent, tangent
    integer :: sweep, i, j, k
    logical :: settled

    v = zero
    do j = 1, m
      v(j, j) = one
    end do
    do sweep = 1, most_sweeps
      settled = .true.
      do j = 2, m
        do k = 1, j - 1
          first = zero
          second = zero
          overlap = zero
          do i = 1, m
            first = first + a(i, k)**2
            second = second + a(i, j)**2
            overlap = overlap + a(i, k) * a(i, j)
          end do
          if (.not. overlap**2 > m * epsilon(one)**2 * first * second) cycle
          if (min(first, second) < negligible) cycle
          settled = .false.
          cotangent = (second - first) / (two * overlap)  ! of twice the angle
          tangent = sign(one, cotangent) / (abs(cotangent) + sqrt(one + cotangent**2))
          call rotate(m, tangent, a(:, k), a(:, j))
          call rotate(m, tangent, v(:, k), v(:, j))
        end do
      end do
      if (settled) exit
    end do

    largest = zero
    smallest = huge(one)
    do j = 1, m
      largest = max(largest, sqrt(sum(a(:, j)**2)))
      smallest = min(smallest, sqrt(sum(a(:, j)**2)))
    end do
  end subroutine orthogonalise

  pure subroutine rotate(m, tangent, x, y)
    integer, intent(in) :: m
    real(dp), intent(in) :: tangent
    real(dp), intent(inout) :: x(m), y(m)
    real(dp) :: cosine, kept
    integer :: i

    cosine = one / sqrt(one + tangent**2)
    do i = 1, m
      kept = x(i)
      x(i) = cosine * (kept - tangent * y(i))
      y(i) = cosine * (y(i) + tangent * kept)
    end do
  end subroutine rotate

end module sg02cw_singular_values
