! What Python calls for the poles and for refinement, around LAPACK's eigenvalues and Schur forms.

!> The parts and the balancing scales of each matrix of sizes, which is overwritten.
subroutine sg02cw_decouple(n, items, sizes, scales, parts, work)
  use sg02cw_kinds, only: dp
  use sg02cw_decoupling, only: find_parts, balance
  implicit none
  integer, intent(in) :: n, items
  real(dp), intent(inout) :: sizes(n, n, items)
  real(dp), intent(out) :: scales(n, items)
  integer, intent(out) :: parts(n, items), work(n, 3)
  integer :: item

  do item = 1, items
    call find_parts(n, sizes(:, :, item), parts(:, item), work)
    call balance(n, sizes(:, :, item), parts(:, item), scales(:, item))
  end do
end subroutine sg02cw_decouple

!> Y := the solution of L1 Y R1 + L2 Y R2 = Y.
subroutine sg02cw_solve_triangular_pair(n, l1, r1, l2, r2, y, work)
  use sg02cw_kinds, only: dp
  use sg02cw_corrections, only: substitute
  implicit none
  integer, intent(in) :: n
  complex(dp), intent(in) :: l1(n, n), r1(n, n), l2(n, n), r2(n, n)
  complex(dp), intent(inout) :: y(n, n)
  complex(dp), intent(out) :: work(n, n, 2)

  call substitute(n, l1, r1, l2, r2, y, work(:, :, 1), work(:, :, 2))
end subroutine sg02cw_solve_triangular_pair

!> C := C + A B in three times the precision, for twofold matrices that are stored by rows.
subroutine sg02cw_add_threefold(rows, inner, cols, a, b, c)
  use sg02cw_kinds, only: dp
  use sg02cw_layouts, only: twofold, dense, transposed
  use sg02cw_threefold, only: threefold_product
  implicit none
  integer, intent(in) :: rows, inner, cols
  real(dp), intent(in) :: a(*), b(*)
  real(dp), intent(inout) :: c(*)

  call threefold_product(a, transposed(dense(inner, rows, twofold)), &
                         b, transposed(dense(cols, inner, twofold)), &
                         c, transposed(dense(cols, rows, twofold)))
end subroutine sg02cw_add_threefold
