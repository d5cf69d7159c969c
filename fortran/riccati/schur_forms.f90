!> How near a point is to being a pole of a pencil that LAPACK has brought to Schur or QZ form.
module sg02cw_schur_forms
  use sg02cw_kinds, only: dp, zero, one
  implicit none
  private
  public :: smallest_singular_value

contains

  !> Estimates the smallest singular value of S - zT from above, for upper Hessenberg S and T, by
  !> inverse iteration on its triangular factor U (Lui, 1997). It stops once the estimate has
  !> settled, or is too far above `level` ever to reach it.             N**2 for each iteration
  pure subroutine smallest_singular_value(n, s, t, z, level, u, v, sigma)
    integer, intent(in) :: n
    complex(dp), intent(in) :: s(n, n), t(n, n), z
    real(dp), intent(in) :: level
    complex(dp), intent(out) :: u(n, n), v(n, 3)
    real(dp), intent(out) :: sigma
    integer, parameter :: x = 1, cosine = 2, sine = 3, most_iterations = 10
    real(dp), parameter :: settled = 0.95_dp, far = 100
    real(dp) :: last, length
    complex(dp) :: upper
    integer :: i, j, iteration

    ! Givens rotations of the rows remove the subdiagonal, and keep the singular values.
    do j = 1, n
      u(:j, j) = s(:j, j) - z * t(:j, j)
      do i = 1, j - 1
        if (.not. abs(real(v(i, sine))) + abs(aimag(v(i, sine))) > zero) cycle
        upper = conjg(v(i, cosine)) * u(i, j) + conjg(v(i, sine)) * u(i + 1, j)
        u(i + 1, j) = v(i, cosine) * u(i + 1, j) - v(i, sine) * u(i, j)
        u(i, j) = upper
      end do
      v(j, sine) = zero
      if (j < n) v(j, sine) = s(j + 1, j) - z * t(j + 1, j)
      if (abs(v(j, sine)) > zero) then
        length = abs(cmplx(abs(u(j, j)), abs(v(j, sine)), dp))
        v(j, cosine) = u(j, j) / length
        v(j, sine) = v(j, sine) / length
        u(j, j) = length
      end if
      ! The start has entries of one size, and phases that no structure is likely to cancel.
      v(j, x) = exp(cmplx(zero, real(j, dp)**2, dp)) / sqrt(real(n, dp))
    end do

    sigma = huge(one)
    do iteration = 1, most_iterations
      last = sigma
      do j = 1, n
        v(j, x) = (v(j, x) - dot_product(u(:j - 1, j), v(:j - 1, x))) / conjg(u(j, j))
      end do
      call normalise(v(:, x), length)
      do j = n, 1, -1
        v(j, x) = v(j, x) / u(j, j)
        v(:j - 1, x) = v(:j - 1, x) - u(:j - 1, j) * v(j, x)
      end do
      call normalise(v(:, x), length)
      sigma = zero  ! unless the solves stayed finite
      if (length <= huge(one)) sigma = one / length
      if (sigma <= level .or. sigma > far * n * level .or. sigma > settled * last) exit
    end do
  end subroutine smallest_singular_value

  !> Divides a vector by its 2-norm, which is NaN if the vector is not finite.
  pure subroutine normalise(v, length)
    complex(dp), intent(inout) :: v(:)
    real(dp), intent(out) :: length
    real(dp) :: peak

    peak = sum(abs(real(v)) + abs(aimag(v)))
    v = v / peak
    length = sqrt(sum(real(v)**2 + aimag(v)**2))
    v = v / length
    length = length * peak
  end subroutine normalise

end module sg02cw_schur_forms
