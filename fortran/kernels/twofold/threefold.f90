!> A product of twofold matrices that keeps its precision when the sums cancel.
module sg02cw_threefold
  use sg02cw_kinds, only: dp, lanes, zero
  use sg02cw_layouts, only: layout, at
  use sg02cw_twofold, only: split, two_sum, accumulate
  implicit none
  private
  public :: threefold_product

contains

  !> C := C + A B, summed in three times the working precision and rounded to twofold.
  !> All three are general. Every partial product is exact.
  subroutine threefold_product(a, la, b, lb, c, lc)
    real(dp), intent(in) :: a(*), b(*)
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    real(dp), dimension(lanes) :: first, second, third, entries, a_head, a_tail, hi, lo
    real(dp) :: b_head, b_tail
    integer :: rows(lanes), top, i, j, p, a_part, b_part

    do top = 1, lc%rows, lanes
      rows = (/ (min(top + i, lc%rows), i = 0, lanes - 1) /)
      do j = 1, lc%cols
        first = (/ (c(at(lc, rows(i), j)), i = 1, lanes) /)
        second = (/ (c(at(lc, rows(i), j) + 1), i = 1, lanes) /)
        third = zero
        do p = 1, la%cols
          do a_part = 0, 1
            entries = (/ (a(at(la, rows(i), p) + a_part), i = 1, lanes) /)
            call split(entries, a_head, a_tail)
            do b_part = 0, 1
              if (abs(b(at(lb, p, j) + b_part)) <= zero) cycle
              call split(b(at(lb, p, j) + b_part), b_head, b_tail)
              call gain(a_head * b_head, first, second, third)
              call gain((a_head * b_tail + a_tail * b_head), first, second, third)
              call gain(a_tail * b_tail, first, second, third)
            end do
          end do
        end do
        call two_sum(first, second, hi, lo)
        call accumulate(third, zero, hi, lo)
        do i = 1, lanes
          c(at(lc, rows(i), j)) = hi(i)
          c(at(lc, rows(i), j) + 1) = lo(i)
        end do
      end do
    end do
  end subroutine threefold_product

  !> Each running sum takes what the one before it rounded off.
  elemental subroutine gain(term, first, second, third)
    real(dp), intent(in) :: term
    real(dp), intent(inout) :: first, second, third
    real(dp) :: rounded, lost, lost_again

    call two_sum(first, term, rounded, lost)
    first = rounded
    call two_sum(second, lost, rounded, lost_again)
    second = rounded
    third = (third + lost_again)
  end subroutine gain

end module sg02cw_threefold
