! What Python calls through f2py besides SG02CW. src/sg02cw/_native/core.pyf has the signatures.

!> INFO of SG02CW's checks up to the leading dimensions. If that is zero: the shape in which each
!> matrix is referenced (0-by-0 if it is not), the number of norms, and the minimal LDWORK.
subroutine sg02cw_contract(flags, n, m, ld, info, rows, cols, norms, minimum)
  use sg02cw_kinds, only: dp, zero
  use sg02cw_modes, only: mode_type, arg_count, decode, check_leading_dimensions, shapes, &
                          referenced, norm_count
  use sg02cw_workspace, only: minimal_ldwork
  implicit none
  character, intent(in) :: flags(7)
  integer, intent(in) :: n, m, ld(arg_count)
  integer, intent(out) :: info, rows(arg_count), cols(arg_count), norms
  real(dp), intent(out) :: minimum
  type(mode_type) :: mode

  rows = 0
  cols = 0
  norms = 0
  minimum = zero
  call decode(flags, n, m, mode, info)
  if (info == 0) call check_leading_dimensions(mode, ld, info)
  if (info /= 0) return
  call shapes(mode, rows, cols)
  rows = merge(rows, 0, referenced(mode))
  cols = merge(cols, 0, referenced(mode))
  norms = norm_count(mode)
  minimum = minimal_ldwork(mode)
end subroutine sg02cw_contract

!> The parts and the balancing scales of each matrix of sizes, which is overwritten.
subroutine sg02cw_decouple(n, items, sizes, scales, parts, work)
  use sg02cw_kinds, only: dp
  use sg02cw_balancing, only: find_parts, balance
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
  use sg02cw_layouts, only: double_double, dense, transposed
  use sg02cw_triple_double, only: triple_double_product
  implicit none
  integer, intent(in) :: rows, inner, cols
  real(dp), intent(in) :: a(*), b(*)
  real(dp), intent(inout) :: c(*)

  call triple_double_product(a, transposed(dense(inner, rows, double_double)), b, &
                             transposed(dense(cols, inner, double_double)), c, &
                             transposed(dense(cols, rows, double_double)))
end subroutine sg02cw_add_threefold
