!> The equation of a Newton correction, once the closed loop is in Schur or QZ form.
!> LAPACK solves only its continuous case without E at a useful speed.
module sg02cw_corrections
  use sg02cw_kinds, only: dp
  implicit none
  private
  public :: substitute

contains

  !> Y := the solution of L1 Y R1 + L2 Y R2 = Y, for lower triangular L and upper triangular R.
  !> This is Bartels and Stewart's substitution, a column at a time. P1 and P2 gather L1 Y and L2 Y.
  !> A singular equation leaves Inf or NaN.                             2 N**3 complex
  pure subroutine substitute(n, l1, r1, l2, r2, y, p1, p2)
    integer, intent(in) :: n
    complex(dp), intent(in) :: l1(n, n), r1(n, n), l2(n, n), r2(n, n)
    complex(dp), intent(inout) :: y(n, n)
    complex(dp), intent(out) :: p1(n, n), p2(n, n)
    complex(dp) :: found
    integer :: i, j, k

    do j = 1, n
      do k = 1, j - 1
        y(:, j) = y(:, j) - (p1(:, k) * r1(k, j) + p2(:, k) * r2(k, j))
      end do
      p1(:, j) = 0
      p2(:, j) = 0
      do i = 1, n
        found = (y(i, j) - (p1(i, j) * r1(j, j) + p2(i, j) * r2(j, j))) &
                / (l1(i, i) * r1(j, j) + l2(i, i) * r2(j, j))
        y(i, j) = found
        p1(i:, j) = p1(i:, j) + l1(i:, i) * found
        p2(i:, j) = p2(i:, j) + l2(i:, i) * found
      end do
    end do
  end subroutine substitute

end module sg02cw_corrections
