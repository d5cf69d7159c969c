!> Sums and products of matrices in twice the working precision.
!>
!> An element is a pair (high, low) whose sum is the value, and whose high part is that sum
!> rounded. The compiler cannot spoil the arithmetic:
!>  - every product that a rounding error is later recovered from is exact, so fusing it into a
!>    multiply-add loses nothing. Fusing the other products only rounds the low part differently;
!>  - every sum whose order matters is in parentheses, which Fortran requires to be honoured.
!> alpha and beta must be zero or powers of two.
module sg02cw_twofold
  use sg02cw_kinds, only: dp, long, lanes, zero, one
  use sg02cw_features, only: vectors
  use sg02cw_layouts, only: layout, upper, lower, transposed, across, at, row_range
  implicit none
  private
  public :: widen, narrow, add_plain, twofold_mirror, twofold_add, twofold_product
  public :: accumulate, split, two_sum

  !> Terms that are summed before the low part is folded back, and columns of B split at a time.
  integer, parameter :: depth = 32, breadth = 32
  !> Columns of C whose sums the registers hold.
  integer, parameter :: together = vectors / 8
  !> The pieces of a split element: high = head + tail, each of at most 26 bits, and low.
  integer, parameter :: head = 1, tail = 2, high = 3, low = 4

  !> The time of a twofold multiply-add, in plain ones.
  real(dp), parameter, public :: twofold_effort = 16

  !> What the pieces of a product have in common.
  type, public :: product_job
    real(dp) :: alpha, beta
    type(layout) :: la, lb, lc
  end type product_job

contains

  !> C := the plain general matrix A.
  pure subroutine widen(a, la, c, lc)
    real(dp), intent(in) :: a(*)
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc
    integer :: i, j

    do j = 1, lc%cols
      !GCC$ novector
      do i = 1, lc%rows
        c(at(lc, i, j)) = a(at(la, i, j))
        c(at(lc, i, j) + 1) = zero
      end do
    end do
  end subroutine widen

  pure subroutine narrow(length, pairs, rounded)
    integer(long), intent(in) :: length
    real(dp), intent(in) :: pairs(2, length)
    real(dp), intent(out) :: rounded(length)

    rounded = pairs(1, :)
  end subroutine narrow

  !> C := C + the plain general matrix A.
  pure subroutine add_plain(a, la, c, lc)
    real(dp), intent(in) :: a(*)
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc
    integer :: i, j

    do j = 1, lc%cols
      do i = 1, lc%rows
        call update(a(at(la, i, j)), zero, one, c(at(lc, i, j)))
      end do
    end do
  end subroutine add_plain

  !> Fills the other triangle of C.
  pure subroutine twofold_mirror(n, part, c)
    integer, intent(in) :: n, part
    real(dp), intent(inout) :: c(2, n, n)
    integer :: i, j

    do j = 1, n
      do i = merge(j + 1, 1, part == upper), merge(n, j - 1, part == upper)
        c(1, i, j) = c(1, j, i)
        c(2, i, j) = c(2, j, i)
      end do
    end do
  end subroutine twofold_mirror

  !> C := alpha A + beta C on the stored part of C.
  subroutine twofold_add(alpha, a, la, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc
    integer(long) :: ia, ic
    integer :: i, j, first, last

    do j = 1, lc%cols
      call row_range(lc, j, first, last)
      do i = first, last
        ia = at(la, i, j)
        ic = at(lc, i, j)
        call update(alpha * a(ia), alpha * a(ia + 1), beta, c(ic))
      end do
    end do
  end subroutine twofold_add

  !> C := alpha A B + beta C on the stored part of C, which is stored by columns.
  !> A and B are stored in full.
  subroutine twofold_product(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    external :: sg02cw_share

    call sg02cw_share(product_piece, (lc%cols - 1) / breadth + 1, &
                      twofold_effort * lc%rows * la%cols * breadth, &
                      product_job(alpha, beta, la, lb, lc), a, b, c)
  end subroutine twofold_product

  !> One piece of a product: `breadth` columns of C, which no other piece touches.
  recursive subroutine product_piece(piece, job, a, b, c)
    integer, intent(in) :: piece
    type(product_job), intent(in) :: job
    real(dp), intent(in) :: a(*), b(*)
    real(dp), intent(inout) :: c(*)
    real(dp) :: panel(lanes, 4, depth), columns(lanes, 4, depth, 0:breadth / lanes - 1)
    real(dp), dimension(lanes, together) :: hi, lo
    type(layout) :: lc
    integer :: left, right, start, inner, top, j, k

    lc = job%lc
    ! The tallest piece of a triangle comes first, so that threads finish together.
    left = 1 + breadth * merge((lc%cols - 1) / breadth - piece, piece, lc%part == upper)
    right = min(left + breadth - 1, lc%cols)
    do start = 1, job%la%cols, depth
      inner = min(depth, job%la%cols - start + 1)
      do j = left, right, lanes
        call pack_split(b, transposed(job%lb), j, start, inner, &
                        columns(:, :, :, (j - left) / lanes))
      end do
      do top = merge(left, 1, lc%part == lower), merge(right, lc%rows, lc%part == upper), lanes
        call pack_split(a, job%la, top, start, inner, panel)
        do j = merge(max(left, top), left, lc%part == upper), &
               merge(min(right, top + lanes - 1), right, lc%part == lower), together
          call inner_products(inner, panel, &
                              columns(mod(j - 1, lanes) + 1, 1, 1, (j - left) / lanes), hi, lo)
          do k = 1, min(together, right - j + 1)
            call store(job%alpha, hi(:, k), lo(:, k), merge(job%beta, one, start == 1), c, lc, &
                       top, j + k - 1)
          end do
        end do
      end do
    end do
  end subroutine product_piece

  !> The pieces of `lanes` rows and `inner` columns of A, from (top, start).
  !> Rows past the last one repeat it.
  pure subroutine pack_split(a, la, top, start, inner, panel)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la
    integer, intent(in) :: top, start, inner
    real(dp), intent(inout) :: panel(lanes, 4, inner)
    integer(long) :: here
    integer :: i, p

    do i = 1, lanes
      here = at(la, min(top + i - 1, la%rows), start)
      !GCC$ novector
      do p = 1, inner
        panel(i, high, p) = a(here)
        panel(i, low, p) = a(here + 1)
        here = here + across(la)
      end do
    end do
    !GCC$ novector
    do p = 1, inner
      call split(panel(:, high, p), panel(:, head, p), panel(:, tail, p))
    end do
  end subroutine pack_split

  !> hi + lo := the rows of a panel times some columns.
  !>
  !> head*head and head*tail + tail*head are exact, and each has a running sum. Both sums start
  !> from a bias that outweighs all their terms, so Dekker's three-operation sum recovers every
  !> rounding error, and taking the bias off is exact too. The bias is each entry's own
  !> sum of |a||b|, which makes the error independent of any diagonal scaling.
  pure subroutine inner_products(inner, a, b, hi, lo)
    integer, intent(in) :: inner
    real(dp), intent(in) :: a(lanes, 4, inner), b(lanes, 4, *)
    real(dp), intent(out) :: hi(lanes, together), lo(lanes, together)
    real(dp), parameter :: cross_ratio = 2.0_dp**(-25)
    real(dp), dimension(lanes, together) :: bias, major, minor, rest
    real(dp) :: term, next, lost
    integer :: i, j, p

    do j = 1, together
      bias(:, j) = zero
    end do
    !GCC$ novector
    do p = 1, inner
      !GCC$ unroll 4
      do j = 1, together
        bias(:, j) = bias(:, j) + abs(a(:, head, p)) * abs(b(j, head, p))
      end do
    end do
    do j = 1, together
      major(:, j) = 4 * bias(:, j)
      minor(:, j) = 4 * cross_ratio * bias(:, j)
      rest(:, j) = zero
    end do
    !GCC$ novector
    do p = 1, inner
      !GCC$ unroll 4
      do j = 1, together
        do i = 1, lanes
          term = a(i, head, p) * b(j, head, p)
          next = (major(i, j) + term)
          lost = (term + (major(i, j) - next))
          major(i, j) = next
          term = (a(i, head, p) * b(j, tail, p) + a(i, tail, p) * b(j, head, p))
          next = (minor(i, j) + term)
          lost = lost + (term + (minor(i, j) - next))
          minor(i, j) = next
          rest(i, j) = rest(i, j) + (lost + a(i, tail, p) * b(j, tail, p) &
                                     + a(i, low, p) * b(j, high, p) + a(i, high, p) * b(j, low, p))
        end do
      end do
    end do
    do j = 1, together
      do i = 1, lanes
        hi(i, j) = (major(i, j) - 4 * bias(i, j))
        lo(i, j) = zero
        term = (minor(i, j) - 4 * cross_ratio * bias(i, j))
        call accumulate(term, rest(i, j), hi(i, j), lo(i, j))
      end do
    end do
  end subroutine inner_products

  !> Column j of C from row `top` := alpha (hi + lo) + beta C, where C stores it.
  pure subroutine store(alpha, hi, lo, beta, c, lc, top, j)
    real(dp), intent(in) :: alpha, hi(lanes), lo(lanes), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: lc
    integer, intent(in) :: top, j
    integer(long) :: here
    integer :: i, first, last

    call row_range(lc, j, first, last)
    if (first <= top .and. last >= top + lanes - 1 .and. beta > zero) then
      here = at(lc, top, j)
      do i = 1, lanes
        call accumulate(alpha * hi(i), alpha * lo(i), c(here + 2 * i - 2), c(here + 2 * i - 1))
      end do
    else
      do i = max(first, top), min(last, top + lanes - 1)
        call update(alpha * hi(i - top + 1), alpha * lo(i - top + 1), beta, c(at(lc, i, j)))
      end do
    end if
  end subroutine store

  !> Rounds x to its leading 26 bits. Done on the bit pattern, since the usual multiplication by
  !> 2**27 + 1 overflows early and is not safe from fusing. A subnormal x is made normal for that,
  !> and one that would round up to infinity is rounded down, which leaves 27 bits trailing.
  elemental subroutine split(x, leading, trailing)
    real(dp), intent(in) :: x
    real(dp), intent(out) :: leading, trailing
    real(dp), parameter :: lift = 2.0_dp**54, largest = (2 - 2.0_dp**(-25)) * 2.0_dp**1023

    leading = x * merge(lift, one, abs(x) < tiny(x))
    leading = transfer(ishft(ishft(ishft(transfer(leading, 0_long), -26) + 1, -1), 27), x)
    leading = leading * merge(one / lift, one, abs(x) < tiny(x))
    leading = merge(sign(largest, x), leading, abs(x) > largest)
    trailing = (x - leading)
  end subroutine split

  !> c := hi + lo + beta c
  pure subroutine update(hi, lo, beta, c)
    real(dp), intent(in) :: hi, lo, beta
    real(dp), intent(inout) :: c(2)

    if (abs(beta) > zero) then
      c = beta * c
      call accumulate(hi, lo, c(1), c(2))
    else
      c(1) = hi
      c(2) = lo
    end if
  end subroutine update

  !> The pair (sum_hi, sum_lo) gains hi + lo.
  elemental subroutine accumulate(hi, lo, sum_hi, sum_lo)
    real(dp), intent(in) :: hi, lo
    real(dp), intent(inout) :: sum_hi, sum_lo
    real(dp) :: rounded, lost

    call two_sum(sum_hi, hi, rounded, lost)
    call two_sum(rounded, (lost + (sum_lo + lo)), sum_hi, sum_lo)
  end subroutine accumulate

  !> Knuth's sum: x + y = rounded + lost, exactly.
  elemental subroutine two_sum(x, y, rounded, lost)
    real(dp), intent(in) :: x, y
    real(dp), intent(out) :: rounded, lost
    real(dp) :: share

    rounded = (x + y)
    share = (rounded - x)
    lost = ((x - (rounded - share)) + (y - share))
  end subroutine two_sum

end module sg02cw_twofold
