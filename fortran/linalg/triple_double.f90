!> A product of double-double matrices that keeps its precision when the sums cancel.
module sg02cw_triple_double
  use sg02cw_kinds, only: dp, lanes, zero, one
  use sg02cw_layouts, only: layout, at
  use sg02cw_double_double, only: product_job, split, two_sum, accumulate
  implicit none
  private
  public :: triple_double_product

  !> The time of a triple-double multiply-add, in plain ones.
  real(dp), parameter :: cost = 50
  !> The columns of C that share each split of A's entries.
  integer, parameter :: columns = 32

contains

  !> C := C + A B for general matrices, rounded to double-double. Every partial product is exact,
  !> and they are summed in three times the precision: Ogita, Rump and Oishi's DotK (2005), K = 3.
  subroutine triple_double_product(a, la, b, lb, c, lc)
    real(dp), intent(in) :: a(*), b(*)
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    external :: sg02cw_parallel_for

    call sg02cw_parallel_for(product_chunk, (lc%rows + lanes - 1) / lanes, &
                             cost * lanes * la%cols * lc%cols, product_job(one, one, la, lb, lc), &
                             a, b, c)
  end subroutine triple_double_product

  !> Computes `lanes` rows of the product. Rows past the last one repeat it.
  recursive subroutine product_chunk(chunk, job, a, b, c)
    integer, intent(in) :: chunk
    type(product_job), intent(in) :: job
    real(dp), intent(in) :: a(*), b(*)
    real(dp), intent(inout) :: c(*)
    real(dp), dimension(lanes, columns) :: first, second, third
    real(dp), dimension(lanes) :: entries, a_head, a_tail, hi, lo
    real(dp) :: factor, b_head, b_tail
    integer :: rows(lanes), left, width, i, j, p, a_part, b_part

    rows = (/ (min(chunk * lanes + i, job%lc%rows), i = 1, lanes) /)
    do left = 0, job%lc%cols - 1, columns
      width = min(columns, job%lc%cols - left)
      do j = 1, width
        first(:, j) = (/ (c(at(job%lc, rows(i), left + j)), i = 1, lanes) /)
        second(:, j) = (/ (c(at(job%lc, rows(i), left + j) + 1), i = 1, lanes) /)
        third(:, j) = zero
      end do
      do p = 1, job%la%cols
        do a_part = 0, 1
          entries = (/ (a(at(job%la, rows(i), p) + a_part), i = 1, lanes) /)
          if (all(abs(entries) <= zero)) cycle
          call split(entries, a_head, a_tail)
          do j = 1, width
            do b_part = 0, 1
              factor = b(at(job%lb, p, left + j) + b_part)
              if (abs(factor) <= zero) cycle
              call split(factor, b_head, b_tail)
              do i = 1, lanes
                call add_term(a_head(i) * b_head, first(i, j), second(i, j), third(i, j))
                call add_term((a_head(i) * b_tail + a_tail(i) * b_head), first(i, j), &
                              second(i, j), third(i, j))
                call add_term(a_tail(i) * b_tail, first(i, j), second(i, j), third(i, j))
              end do
            end do
          end do
        end do
      end do
      do j = 1, width
        call two_sum(first(:, j), second(:, j), hi, lo)
        call accumulate(third(:, j), zero, hi, lo)
        do i = 1, lanes
          c(at(job%lc, rows(i), left + j)) = hi(i)
          c(at(job%lc, rows(i), left + j) + 1) = lo(i)
        end do
      end do
    end do
  end subroutine product_chunk

  !> Adds a term to a sum in three parts, each of which takes what the one before rounded off.
  pure subroutine add_term(term, first, second, third)
    real(dp), intent(in) :: term
    real(dp), intent(inout) :: first, second, third
    real(dp) :: rounded, lost, lost_again

    call two_sum(first, term, rounded, lost)
    first = rounded
    call two_sum(second, lost, rounded, lost_again)
    second = rounded
    third = (third + lost_again)
  end subroutine add_term

end module sg02cw_triple_double
