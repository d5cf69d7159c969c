!> Equations in a pencil that LAPACK has brought to Schur or QZ form, real or complex.
module sg02cw_schur_forms
  use sg02cw_kinds, only: dp, zero, one
  implicit none
  private
  public :: substitute, smallest_singular_value

  !> Y := the solution of L1 Y R1 + L2 Y R2 = Y, where L is lower and R upper quasi-triangular.
  !> This is the substitution of Bartels and Stewart (1972), as Gardiner and others (1992)
  !> generalised it. P1 and P2 are workspace for L1 Y and L2 Y. A singular equation leaves Inf or
  !> NaN. LAPACK's DTRSYL needs L2 = R1 = I.                            M N (M + N)
  interface substitute
    module procedure substitute_real, substitute_complex
  end interface substitute

contains

  pure subroutine substitute_real(m, n, l1, r1, l2, r2, y, p1, p2)
    integer, intent(in) :: m, n
    real(dp), intent(in) :: l1(m, m), r1(n, n), l2(m, m), r2(n, n)
    real(dp), intent(inout) :: y(m, n)
    real(dp), intent(out) :: p1(m, n), p2(m, n)
    real(dp) :: system(4, 5), factor
    include "substitution.inc"
  end subroutine substitute_real

  pure subroutine substitute_complex(m, n, l1, r1, l2, r2, y, p1, p2)
    integer, intent(in) :: m, n
    complex(dp), intent(in) :: l1(m, m), r1(n, n), l2(m, m), r2(n, n)
    complex(dp), intent(inout) :: y(m, n)
    complex(dp), intent(out) :: p1(m, n), p2(m, n)
    complex(dp) :: system(4, 5), factor
    include "substitution.inc"
  end subroutine substitute_complex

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
