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

!> The scales that balance an equation. The arguments are those of `balance_equation`.
subroutine sg02cw_balance(n, m, discrete, has_e, a, e, b, q, r, s, rows, cols, inputs, work)
  use sg02cw_kinds, only: dp
  use sg02cw_balancing, only: balance_equation
  implicit none
  integer, intent(in) :: n, m, discrete, has_e
  real(dp), intent(inout) :: a(n, n), e(n, n), b(n, m)
  real(dp), intent(in) :: q(n, n), r(m, m), s(n, m)
  real(dp), intent(out) :: rows(n), cols(n), inputs(m), work(n, 3)

  call balance_equation(n, m, discrete /= 0, has_e /= 0, a, e, b, q, r, s, rows, cols, inputs, work)
end subroutine sg02cw_balance

!> The smallest singular value of S - zT at each point, to be compared with that point's level.
subroutine sg02cw_smallest_singular_values(n, count, s, t, points, levels, sigma, u, v)
  use sg02cw_kinds, only: dp
  use sg02cw_schur_forms, only: smallest_singular_value
  implicit none
  integer, intent(in) :: n, count
  complex(dp), intent(in) :: s(n, n), t(n, n), points(count)
  real(dp), intent(in) :: levels(count)
  real(dp), intent(out) :: sigma(count)
  complex(dp), intent(out) :: u(n, n), v(n, 3)
  integer :: i

  do i = 1, count
    call smallest_singular_value(n, s, t, points(i), levels(i), u, v, sigma(i))
  end do
end subroutine sg02cw_smallest_singular_values
