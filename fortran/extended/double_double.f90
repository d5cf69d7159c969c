!> Sums and products of matrices in double-double arithmetic. docs/accuracy.md bounds their errors.
!>
!> An element is a pair (high, low) whose sum is the value, and whose high part is that sum
!> rounded (Dekker, 1971). Every sum whose order matters is in parentheses, which Fortran requires
!> the compiler to honour. alpha and beta must be zero or powers of two.
module sg02cw_double_double
  use sg02cw_kinds, only: dp, long, lanes, vectors, block_order, zero, one
  use sg02cw_layouts, only: layout, general, upper, lower, plain, transposed, row_stride, &
                            col_stride, at, row_range
  use sg02cw_microkernels, only: multiply_packed
  implicit none
  private
  public :: widen, narrow, add_plain, dd_mirror, dd_add, dd_product
  public :: accumulate, split, two_sum
  ! These are public only so that the compiler does not inline them, and then spill their sums.
  public :: compensated_products, plain_products

  !> The time of a double-double multiply-add, in plain ones.
  real(dp), parameter, public :: dd_cost = 6

  !> The number of terms that are summed before the sum is added to C. The bound on the rounding
  !> error grows with the square of this number.
  integer, parameter :: depth = 32
  !> The columns of C in one chunk of a product. More of them reuse a packed panel of A more often,
  !> and take more stack.
  integer, parameter :: chunk_columns = 64
  !> The leading dimension of B's panel. A power of two would crowd a few sets of the cache.
  integer, parameter :: ldb = chunk_columns + lanes
  !> The columns of C whose compensated sums the registers hold together.
  integer, parameter :: held_columns = min(block_order, vectors / 4)
  !> A packed panel holds the high parts, their absolute values, and the low parts.
  integer, parameter :: high = 1, magnitude = 2, low = 3

  !> What the chunks of the product C := alpha A B + beta C have in common.
  type, public :: product_job
    real(dp) :: alpha, beta
    type(layout) :: la, lb, lc
  end type product_job

contains

  !> C := the plain general matrix A. C has no gaps, and is stored the same way.
  pure subroutine widen(a, la, c)
    type(layout), intent(in) :: la
    real(dp), intent(in) :: a(la%ld, *)
    real(dp), intent(inout) :: c(2, merge(la%cols, la%rows, la%by_rows), *)
    integer :: i, j

    do j = 1, merge(la%rows, la%cols, la%by_rows)
      do i = 1, size(c, 2)
        c(1, i, j) = a(i, j)
        c(2, i, j) = zero
      end do
    end do
  end subroutine widen

  !> Rounds pairs to doubles.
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
  pure subroutine dd_mirror(n, part, c)
    integer, intent(in) :: n, part
    real(dp), intent(inout) :: c(2, n, n)
    integer :: i, j

    do j = 1, n
      do i = merge(j + 1, 1, part == upper), merge(n, j - 1, part == upper)
        c(1, i, j) = c(1, j, i)
        c(2, i, j) = c(2, j, i)
      end do
    end do
  end subroutine dd_mirror

  !> C := alpha A + beta C on the stored part of C.
  subroutine dd_add(alpha, a, la, beta, c, lc)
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
  end subroutine dd_add

  !> C := alpha A B + beta C on the stored part of C, which is stored by columns.
  !> A and B are stored in full, and either may be plain.
  subroutine dd_product(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    external :: sg02cw_parallel_for

    call sg02cw_parallel_for(product_chunk, (lc%cols - 1) / chunk_columns + 1, &
                             dd_cost * lc%rows * la%cols * chunk_columns, &
                             product_job(alpha, beta, la, lb, lc), a, b, c)
  end subroutine dd_product

  !> Whether the compiler has fused the multiply-adds of `compensated_products`. Only then does it
  !> keep the last term of (1 + 2**-30)**2 = 1 + 2**-29 + 2**-60. `unit` is any power of two that is
  !> not known when this is compiled, so that the compiler cannot work out the answer by itself.
  pure logical function is_fused(unit)
    real(dp), intent(in) :: unit
    real(dp), parameter :: factor = 1 + 2.0_dp**(-30)
    real(dp) :: a(lanes), b(block_order), hi(lanes * held_columns), lo(lanes * held_columns)
    integer(long) :: common_bits
    integer :: i

    a = factor * unit
    b = factor
    hi = unit
    call compensated_products(1, held_columns, a, b, hi, lo)
    common_bits = -1
    do i = 1, size(lo)  ! each is the same positive number, or zero
      common_bits = iand(common_bits, transfer(lo(i), common_bits))
    end do
    is_fused = common_bits > 0
  end function is_fused

  !> Computes `chunk_columns` columns of a product, which no other chunk touches.
  recursive subroutine product_chunk(chunk, job, a, b, c)
    integer, intent(in) :: chunk
    type(product_job), intent(in) :: job
    real(dp), intent(in) :: a(*), b(*)
    real(dp), intent(inout) :: c(*)

    ! The processor predicts a branch, and so starts the product before the test has ended.
    if (is_fused(abs(job%alpha))) then
      call chunk_in_parts(1, chunk, job, a, b, c)
    else
      call chunk_in_parts(4, chunk, job, a, b, c)
    end if
  end subroutine product_chunk

  !> `product_chunk`, with each term in one part or in four.
  !>
  !> Without a fused multiply-add, each factor is split in two halves. A term a b then becomes the
  !> four products of the halves, each of which is exact.
  recursive subroutine chunk_in_parts(parts, chunk, job, a, b, c)
    integer, intent(in) :: parts, chunk
    type(product_job), intent(in) :: job
    real(dp), intent(in) :: a(*), b(*)
    real(dp), intent(inout) :: c(*)
    real(dp) :: a_panel(lanes, depth, low), b_panel(ldb, depth, low)
    real(dp), dimension(lanes, chunk_columns) :: hi, lo
    type(layout) :: lc
    integer :: edge, left, right, start, inner, top, first, last, j
    logical :: a_has_low, b_has_low

    lc = job%lc
    ! The tallest chunk of a triangle comes first, so that threads finish together.
    edge = chunk_columns * merge((lc%cols - 1) / chunk_columns - chunk, chunk, lc%part == upper)
    do start = 1, job%la%cols, depth / parts
      inner = min(depth / parts, job%la%cols - start + 1)
      left = edge + 1
      right = min(edge + chunk_columns, lc%cols)
      ! The first terms set C. Later ones are only added, and in a banded model most are zero.
      if (start > 1) call trim_zero_columns(b, job%lb, start, inner, left, right)
      if (left > right) cycle
      b_has_low = .false.
      do j = left, right, lanes
        call pack_panel(b, transposed(job%lb), j, start, inner, ldb, &
                        b_panel(j - left + 1, 1, high), b_has_low)
        if (parts > 1) call split_panel(inner, (/ 1, 2, 1, 2 /), ldb, &
                                        b_panel(j - left + 1, 1, high))
      end do
      do top = merge(left, 1, lc%part == lower), merge(right, lc%rows, lc%part == upper), lanes
        a_has_low = .false.
        call pack_panel(a, job%la, top, start, inner, lanes, a_panel, a_has_low)
        if (parts > 1) call split_panel(inner, (/ 1, 1, 2, 2 /), lanes, a_panel)
        first = merge(max(left, top), left, lc%part == upper)
        last = merge(min(right, top + lanes - 1), right, lc%part == lower)
        call multiply_panels(inner * parts, last - first + 1, a_panel, &
                             b_panel(first - left + 1, 1, high), a_has_low .or. b_has_low, hi, lo)
        do j = first, last
          call store(job%alpha, hi(:, j - first + 1), lo(:, j - first + 1), &
                     merge(job%beta, one, start == 1), c, lc, top, j)
        end do
      end do
    end do
  end subroutine chunk_in_parts

  !> Moves `left` and `right` inwards past the columns of B that are zero in `inner` rows from
  !> `start`. `left` moves by whole vectors, so that it stays aligned with the panels of A.
  pure subroutine trim_zero_columns(b, lb, start, inner, left, right)
    real(dp), intent(in) :: b(*)
    type(layout), intent(in) :: lb
    integer, intent(in) :: start, inner
    integer, intent(inout) :: left, right
    integer :: j

    do while (right >= left)
      if (.not. is_zero(right)) exit
      right = right - 1
    end do
    do j = left, right - 1
      if (.not. is_zero(j)) exit
    end do
    left = left + (j - left) / lanes * lanes

  contains

    pure logical function is_zero(col)
      integer, intent(in) :: col

      is_zero = all(abs(b(at(lb, start, col):at(lb, start + inner - 1, col):row_stride(lb))) &
                    <= zero)
    end function is_zero

  end subroutine trim_zero_columns

  !> Packs `lanes` rows and `inner` columns of A, from (top, start), and sets `has_low` if any low
  !> part is nonzero. Rows past the last one repeat it.
  pure subroutine pack_panel(a, la, top, start, inner, ld, panel, has_low)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la
    integer, intent(in) :: top, start, inner, ld
    real(dp), intent(inout) :: panel(ld, depth, *)
    logical, intent(inout) :: has_low
    real(dp) :: lows(lanes), highs(lanes), entries(lanes)
    integer(long) :: rows(lanes), here
    integer :: i, p
    logical :: is_contiguous

    if (top + block_order - 1 == la%rows) then
      call pack_last_block(a(at(la, top, start)), la, inner, ld, panel, has_low)
      return
    end if
    do i = 1, lanes
      rows(i) = at(la, min(top + i - 1, la%rows), start)
    end do
    is_contiguous = .not. la%by_rows .and. top + lanes - 1 <= la%rows
    lows = zero
    !GCC$ novector
    do p = 1, inner
      here = (p - 1) * col_stride(la)
      if (.not. is_contiguous) then
        highs = a(rows + here)
        entries = zero
        if (la%width /= plain) entries = a(rows + (here + 1))
      else if (la%width == plain) then
        highs = a(rows(1) + here:rows(1) + here + lanes - 1)
        entries = zero
      else
        !GCC$ vector
        do i = 1, lanes
          highs(i) = a(rows(1) + here + 2 * i - 2)
          entries(i) = a(rows(1) + here + 2 * i - 1)
        end do
      end if
      panel(:lanes, p, high) = highs
      panel(:lanes, p, magnitude) = abs(highs)
      panel(:lanes, p, low) = entries
      lows = lows + abs(entries)
    end do
    has_low = has_low .or. count(lows <= zero) < lanes
  end subroutine pack_panel

  !> `pack_panel` where just one block of rows is left, as at order 4, in half the loads. The other
  !> lanes are zero. Low parts count as nonzero, since looking would cost more than it saves.
  pure subroutine pack_last_block(a, la, inner, ld, panel, has_low)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la
    integer, intent(in) :: inner, ld
    real(dp), intent(inout) :: panel(ld, depth, *)
    logical, intent(inout) :: has_low
    integer(long) :: here, down, across
    integer :: i, p

    down = row_stride(la)
    across = col_stride(la)
    !GCC$ novector
    do p = 1, inner
      panel(:lanes, p, high) = zero
      panel(:lanes, p, magnitude) = zero
      panel(:lanes, p, low) = zero
      do i = 1, block_order
        here = 1 + (i - 1) * down + (p - 1) * across
        panel(i, p, high) = a(here)
        panel(i, p, magnitude) = abs(a(here))
        if (la%width /= plain) panel(i, p, low) = a(here + 1)
      end do
    end do
    has_low = has_low .or. la%width /= plain
  end subroutine pack_last_block

  !> Replaces each column of a panel by four, which hold the given halves of its high parts. The
  !> low part goes with the first half.
  pure subroutine split_panel(inner, which, ld, panel)
    integer, intent(in) :: inner, which(4), ld
    real(dp), intent(inout) :: panel(ld, depth, *)
    real(dp) :: halves(lanes, 2), lows(lanes, 2)
    integer :: p, k

    lows(:, 2) = zero
    do p = inner, 1, -1
      call split(panel(:lanes, p, high), halves(:, 1), halves(:, 2))
      lows(:, 1) = panel(:lanes, p, low)
      do k = 1, 4
        panel(:lanes, 4 * p - 4 + k, high) = halves(:, which(k))
        panel(:lanes, 4 * p - 4 + k, magnitude) = abs(halves(:, which(k)))
        panel(:lanes, 4 * p - 4 + k, low) = lows(:, which(k))
      end do
    end do
  end subroutine split_panel

  !> hi + lo := A B' for packed panels of `lanes` and `cols` rows. Low parts are skipped if all are
  !> zero, and the product of two low parts is too small to count.
  pure subroutine multiply_panels(terms, cols, a, b, has_low, hi, lo)
    integer, intent(in) :: terms, cols
    real(dp), intent(in) :: a(lanes, depth, *), b(ldb, depth, *)
    logical, intent(in) :: has_low
    real(dp), intent(inout) :: hi(lanes, *), lo(lanes, *)
    real(dp) :: of_lows(lanes, chunk_columns)

    if (has_low) then
      call plain_products(terms, cols, a, b, hi, of_lows)
    else
      call multiply_packed(int(lanes, long), int(cols, long), int(terms, long), general, one, &
                           a(1, 1, magnitude), int(lanes, long), .false., b(1, 1, magnitude), &
                           int(ldb, long), 1_long, zero, hi, int(lanes, long))
    end if
    call compensated_products(terms, cols, a, b, hi, lo)
    if (has_low) lo(:, :cols) = lo(:, :cols) + of_lows(:, :cols)
  end subroutine multiply_panels

  !> hi := |A||B'|, and lo := the products of each factor's low parts with the other's high parts.
  !> One loop forms all three, since each alone has too few sums to keep the processor busy.
  pure subroutine plain_products(terms, cols, a, b, hi, lo)
    integer, intent(in) :: terms, cols
    real(dp), intent(in) :: a(lanes, depth, *), b(ldb, depth, *)
    real(dp), intent(inout) :: hi(lanes, *), lo(lanes, *)
    real(dp), dimension(lanes, held_columns) :: sizes, of_a, of_b
    integer :: left, i, j, p

    do left = 0, cols - 1, held_columns
      !GCC$ unroll 4
      do j = 1, held_columns
        !GCC$ vector
        do i = 1, lanes
          sizes(i, j) = zero
          of_a(i, j) = zero
          of_b(i, j) = zero
        end do
      end do
      p = 1
      do
        !GCC$ unroll 4
        do j = 1, held_columns
          !GCC$ vector
          do i = 1, lanes
            sizes(i, j) = sizes(i, j) + a(i, p, magnitude) * b(left + j, p, magnitude)
            of_a(i, j) = of_a(i, j) + a(i, p, low) * b(left + j, p, high)
            of_b(i, j) = of_b(i, j) + a(i, p, high) * b(left + j, p, low)
          end do
        end do
        if (p == terms) exit
        p = p + 1
      end do
      !GCC$ unroll 4
      do j = 1, held_columns
        !GCC$ vector
        do i = 1, lanes
          hi(i, left + j) = sizes(i, j)
          lo(i, left + j) = of_a(i, j) + of_b(i, j)
        end do
      end do
    end do
  end subroutine plain_products

  !> hi + lo := A B' in twice the precision, where hi holds |A||B'| on entry. Each product must be
  !> exact, or be fused with the sum that follows it.
  !>
  !> This is the compensated dot product of Ogita, Rump and Oishi (2005), with a cheaper way to find
  !> each rounding error. A sum starts from a bias, four times its own sum of |a||b|, and so stays
  !> within a factor of two of that. The difference of two partial sums is then exact, and so is
  !> taking the bias off again. A bias for each entry makes the error independent of any scaling.
  pure subroutine compensated_products(terms, cols, a, b, hi, lo)
    integer, intent(in) :: terms, cols
    real(dp), intent(in) :: a(lanes, *), b(ldb, *)
    real(dp), intent(inout) :: hi(lanes, *), lo(lanes, *)
    real(dp), dimension(lanes, held_columns) :: total, errors
    real(dp) :: next
    integer :: left, i, j, p

    do left = 0, cols - 1, held_columns
      !GCC$ unroll 4
      do j = 1, held_columns
        !GCC$ vector
        do i = 1, lanes
          total(i, j) = 4 * hi(i, left + j)
          errors(i, j) = zero
        end do
      end do
      p = 1
      do  ! with the test at the end, the compiler keeps the sums in registers
        !GCC$ unroll 4
        do j = 1, held_columns
          !GCC$ vector
          do i = 1, lanes
            next = (a(i, p) * b(left + j, p) + total(i, j))
            errors(i, j) = errors(i, j) + (a(i, p) * b(left + j, p) + (total(i, j) - next))
            total(i, j) = next
          end do
        end do
        if (p == terms) exit
        p = p + 1
      end do
      !GCC$ unroll 4
      do j = 1, held_columns
        !GCC$ vector
        do i = 1, lanes
          hi(i, left + j) = (total(i, j) - 4 * hi(i, left + j))
          lo(i, left + j) = errors(i, j)
        end do
      end do
    end do
  end subroutine compensated_products

  !> Column j of C from row `top` := alpha (hi + lo) + beta C, where C stores it. beta is 0 or 1.
  pure subroutine store(alpha, hi, lo, beta, c, lc, top, j)
    real(dp), intent(in) :: alpha, hi(lanes), lo(lanes), beta
    type(layout), intent(in) :: lc
    real(dp), intent(inout) :: c(2, lc%ld, *)
    integer, intent(in) :: top, j
    integer :: i, first, last

    call row_range(lc, j, first, last)
    first = max(first - top, 0) + 1
    last = min(last - top + 1, lanes)
    if (beta > zero) then
      do i = first, last
        call accumulate(alpha * hi(i), alpha * lo(i), c(1, top + i - 1, j), c(2, top + i - 1, j))
      end do
    else
      do i = first, last
        call two_sum(alpha * hi(i), alpha * lo(i), c(1, top + i - 1, j), c(2, top + i - 1, j))
      end do
    end if
  end subroutine store

  !> Splits x into leading + trailing, each of 26 bits, by rounding its bit pattern. Veltkamp's
  !> method would overflow for a large x, and is wrong if the compiler fuses its multiply and add.
  !> A subnormal x is scaled up first. An x whose leading half would round to infinity is rounded
  !> down instead, and its trailing half then has 27 bits.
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
      call two_sum(hi, lo, c(1), c(2))
    end if
  end subroutine update

  !> Adds hi + lo to the pair (sum_hi, sum_lo).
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
    real(dp) :: y_rounded

    rounded = (x + y)
    y_rounded = (rounded - x)
    lost = ((x - (rounded - y_rounded)) + (y - y_rounded))
  end subroutine two_sum

end module sg02cw_double_double
