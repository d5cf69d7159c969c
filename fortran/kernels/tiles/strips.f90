!> The product of tiles that are stored by columns, a strip of C at a time.
module sg02cw_strips
  use sg02cw_kinds, only: dp, long, side, zero
  use sg02cw_features, only: has_avx512
  use sg02cw_layouts, only: upper, lower
  implicit none
  private
  public :: add_strips

contains

  !> C := alpha A B + beta C on the given part; beta is zero or one. A and C have the leading
  !> dimension ld, and B has the given steps. Each four columns are cut into the tallest strips
  !> that stay in registers.
  pure subroutine add_strips(rows, cols, inner, ld, part, alpha, a, b, down, across, beta, c)
    integer(long), intent(in) :: rows, cols, inner, ld, down, across
    integer, intent(in) :: part
    real(dp), intent(in) :: alpha, a(0:*), b(0:*), beta
    real(dp), intent(inout) :: c(0:ld - 1, 0:*)
    integer(long) :: left, top, past, first

    do left = 0, cols - 1, side
      first = left * across
      top = merge(left, 0_long, part == lower)
      past = merge(left + side, rows, part == upper)
      do while (top < past)
        if (past - top == 4) then
          call strip_4(ld, inner, alpha, a(top), b(first), down, across, beta, c(top, left))
          top = top + 4
        else if (has_avx512 .and. past - top >= 16) then
          call strip_16(ld, inner, alpha, a(top), b(first), down, across, beta, c(top, left))
          top = top + 16
        else if (past - top == 8 .or. past - top == 16) then
          call strip_8(ld, inner, alpha, a(top), b(first), down, across, beta, c(top, left))
          top = top + 8
        else
          call strip_12(ld, inner, alpha, a(top), b(first), down, across, beta, c(top, left))
          top = top + 12
        end if
      end do
    end do
  end subroutine add_strips

  pure subroutine strip_4(ld, inner, alpha, a, b, down, across, beta, c)
    integer, parameter :: height = 4
    include "strip.inc"
  end subroutine strip_4

  pure subroutine strip_8(ld, inner, alpha, a, b, down, across, beta, c)
    integer, parameter :: height = 8
    include "strip.inc"
  end subroutine strip_8

  pure subroutine strip_12(ld, inner, alpha, a, b, down, across, beta, c)
    integer, parameter :: height = 12
    include "strip.inc"
  end subroutine strip_12

  pure subroutine strip_16(ld, inner, alpha, a, b, down, across, beta, c)
    integer, parameter :: height = 16
    include "strip.inc"
  end subroutine strip_16

end module sg02cw_strips
