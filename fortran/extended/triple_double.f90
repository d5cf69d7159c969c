!> Sums and products in three times the precision of doubles, for where double-double would cancel.
!>
!> A sum is held in three parts, each of which takes what the one before it rounds off. That is
!> Ogita, Rump and Oishi's DotK (2005) with K = 3. With u = 2**-53, a product with inner dimension k
!> is off by at most 1024 (k + 2) u**3 (|A||B| + |C|), before it is rounded to the precision of C.
module sg02cw_triple_double
  use sg02cw_kinds, only: dp, long, lanes, zero, one
  use sg02cw_layouts, only: layout, triple_double, at
  use sg02cw_double_double, only: product_job, split, two_sum
  implicit none
  private
  public :: triple_double_add, triple_double_product

  !> The time of a triple-double multiply-add, in plain ones.
  real(dp), parameter :: cost = 50
  !> The columns of C that are computed together, so that A's entries are split once for them all.
  integer, parameter :: columns = 32

contains

  !> c := alpha a + beta c, for a triple-double vector c and a vector a of any precision.
  !> alpha is a power of two, and beta is one too, or zero.
  pure subroutine triple_double_add(length, alpha, a, precision, beta, c)
    integer(long), intent(in) :: length
    integer, intent(in) :: precision
    real(dp), intent(in) :: alpha, a(precision, length), beta
    real(dp), intent(inout) :: c(triple_double, length)
    integer(long) :: i
    integer :: part

    if (.not. abs(beta) > zero) c = zero
    do i = 1, length
      c(:, i) = beta * c(:, i)
      do part = 1, precision
        call add_to_first(alpha * a(part, i), c(1, i), c(2, i), c(3, i))
      end do
      call normalise(c(1, i), c(2, i), c(3, i))
    end do
  end subroutine triple_double_add

  !> C := C + alpha A B for general matrices, where alpha is a power of two. C is double-double or
  !> triple-double, and A and B may also be plain.
  subroutine triple_double_product(alpha, a, la, b, lb, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*)
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    external :: sg02cw_parallel_for

    call sg02cw_parallel_for(product_chunk, (lc%rows + lanes - 1) / lanes, &
                             cost * lanes * la%cols * lc%cols, &
                             product_job(alpha, one, la, lb, lc), a, b, c)
  end subroutine triple_double_product

  !> Computes `lanes` rows of the product. Rows past the last one repeat it.
  recursive subroutine product_chunk(chunk, job, a, b, c)
    integer, intent(in) :: chunk
    type(product_job), intent(in) :: job
    real(dp), intent(in) :: a(*), b(*)
    real(dp), intent(inout) :: c(*)
    real(dp) :: sums(lanes, triple_double, columns), entries(lanes, triple_double)
    real(dp), dimension(lanes, 2) :: heads, tails
    real(dp) :: factor(triple_double)
    integer(long) :: a_rows(lanes), c_rows(lanes), here
    integer :: left, count, i, j, p, part

    do i = 1, lanes
      a_rows(i) = at(job%la, min(chunk * lanes + i, job%lc%rows), 1) - 1
      c_rows(i) = at(job%lc, min(chunk * lanes + i, job%lc%rows), 1) - 1
    end do
    entries = zero
    factor = zero
    do left = 0, job%lc%cols - 1, columns
      count = min(columns, job%lc%cols - left)
      do j = 1, count
        sums(:, triple_double, j) = zero
        do part = 1, job%lc%width
          sums(:, part, j) = c(c_rows + (at(job%lc, 1, left + j) + part - 1))
        end do
      end do
      do p = 1, job%la%cols
        do part = 1, job%la%width
          entries(:, part) = job%alpha * a(a_rows + (at(job%la, 1, p) + part - 1))
        end do
        if (all(abs(entries(:, 1)) <= zero)) cycle
        call split(entries(:, :2), heads, tails)
        do j = 1, count
          here = at(job%lb, p, left + j)
          if (abs(b(here)) <= zero) cycle
          factor(:job%lb%width) = b(here:here + job%lb%width - 1)
          call add_products(entries, heads, tails, factor, sums(:, :, j))
        end do
      end do
      do j = 1, count
        call normalise(sums(:, 1, j), sums(:, 2, j), sums(:, 3, j))
        do part = 1, job%lc%width
          do i = 1, lanes
            c(c_rows(i) + at(job%lc, 1, left + j) + part - 1) = sums(i, part, j)
          end do
        end do
      end do
    end do
  end subroutine product_chunk

  !> Adds a(i) b to the sum in each lane. The first two parts of a come split into halves, whose
  !> products are exact. Each product goes to the part of the sum that has its size.
  pure subroutine add_products(a, heads, tails, b, sums)
    real(dp), intent(in) :: a(lanes, triple_double), heads(lanes, 2), tails(lanes, 2)
    real(dp), intent(in) :: b(triple_double)
    real(dp), intent(inout) :: sums(lanes, triple_double)
    real(dp) :: head(2), tail(2), first, second, third
    integer :: i

    call split(b(:2), head, tail)
    !GCC$ vector
    do i = 1, lanes
      first = sums(i, 1)
      second = sums(i, 2)
      third = sums(i, 3) + ((tails(i, 1) * tail(2) + tails(i, 2) * tail(1)) &
                            + (a(i, 1) * b(3) + a(i, 2) * b(2) + a(i, 3) * b(1)))
      call add_to_first(heads(i, 1) * head(1), first, second, third)
      call add_to_first((heads(i, 1) * tail(1) + tails(i, 1) * head(1)), first, second, third)
      call add_to_second(tails(i, 1) * tail(1), second, third)
      call add_to_second(heads(i, 1) * head(2), second, third)
      call add_to_second(heads(i, 2) * head(1), second, third)
      call add_to_second((heads(i, 1) * tail(2) + tails(i, 1) * head(2)), second, third)
      call add_to_second((heads(i, 2) * tail(1) + tails(i, 2) * head(1)), second, third)
      call carry(first, second, third)
      sums(i, 1) = first
      sums(i, 2) = second
      sums(i, 3) = third
    end do
  end subroutine add_products

  elemental subroutine add_to_first(term, first, second, third)
    real(dp), intent(in) :: term
    real(dp), intent(inout) :: first, second, third
    real(dp) :: rounded, lost

    call two_sum(first, term, rounded, lost)
    first = rounded
    call add_to_second(lost, second, third)
  end subroutine add_to_first

  elemental subroutine add_to_second(term, second, third)
    real(dp), intent(in) :: term
    real(dp), intent(inout) :: second, third
    real(dp) :: rounded, lost

    call two_sum(second, term, rounded, lost)
    second = rounded
    third = (third + lost)
  end subroutine add_to_second

  !> Moves what it can of each part into the part before it. The sum stays exactly the same.
  elemental subroutine carry(first, second, third)
    real(dp), intent(inout) :: first, second, third
    real(dp) :: rest, rounded, lost

    call two_sum(second, third, rest, lost)
    third = lost
    call two_sum(first, rest, rounded, second)
    first = rounded
  end subroutine carry

  !> Makes each part about 2**-53 of the one before, or less. A carry can cancel the first part, and
  !> that can happen twice.
  elemental subroutine normalise(first, second, third)
    real(dp), intent(inout) :: first, second, third

    call carry(first, second, third)
    call carry(first, second, third)
    call carry(first, second, third)
  end subroutine normalise

end module sg02cw_triple_double
