!> The inverse of a matrix, and a proof that one is positive definite, in doubles or double-double.
!>
!> Both halve the columns until one block of them is left, so nearly all their work is in products.
module sg02cw_elimination
  use sg02cw_kinds, only: dp, long, block_order, zero, one
  use sg02cw_layouts, only: plain, padded
  use sg02cw_packing, only: scaled_copy
  use sg02cw_operands, only: matrix, workspace, take, take_like, take_vector, get_view, leading
  use sg02cw_operations, only: rounding_error, gemm, copy, add_to_entry, dd_update, is_interrupted
  implicit none
  private
  public :: invert, is_positive_definite

  !> What is kept of each pivot.
  integer, parameter :: row = 1, magnitude = 2
  !> Before so many columns are eliminated, the caller is asked whether to stop.
  integer, parameter :: polled_width = 128

contains

  !> A := A**-1, by Gauss-Jordan elimination with partial pivoting (Quintana and others, 2001).
  !> A singular A gives Inf or NaN.                                     N**3
  subroutine invert(a, space, log_determinant)
    type(matrix), intent(in) :: a
    type(workspace), value :: space
    real(dp), intent(out), optional :: log_determinant  ! of the absolute value
    real(dp), pointer, contiguous :: pivots(:), column(:)
    integer :: k

    call take_vector(space, 2 * a%rows, pivots)
    call take_vector(space, a%ld * a%precision, column)
    call eliminate(a, 1, a%rows, pivots, column, space)
    call restore_order(a%ld * a%precision, a%rows, pivots, a%v)
    if (.not. present(log_determinant)) return
    log_determinant = zero
    !GCC$ novector
    do k = 1, a%rows
      log_determinant = log_determinant + log(pivots(2 * (k - 1) + magnitude))
    end do
  end subroutine invert

  !> Takes the steps first..last of the elimination, on those columns alone. Step k swaps row k
  !> with that of its pivot. `column` is workspace.
  recursive subroutine eliminate(a, first, last, pivots, column, space)
    type(matrix), intent(in) :: a
    integer, intent(in) :: first, last
    real(dp), intent(inout) :: pivots(2, *), column(*)
    type(workspace), intent(in) :: space
    integer :: middle

    if (last - first >= polled_width) then
      if (is_interrupted(1, a)) then
        pivots(row, first:last) = first  ! any row will do, since the result is not used
        return
      end if
    end if
    if (last - first >= block_order) then
      middle = first + padded((last - first + 1) / 2)
      call eliminate(a, first, middle - 1, pivots, column, space)
      call catch_up(a, first, middle - 1, middle, last, pivots, space)
      call eliminate(a, middle, last, pivots, column, space)
      call catch_up(a, middle, last, first, middle - 1, pivots, space)
    else if (a%precision == plain) then
      call eliminate_block(plain, a%ld, a%rows, first, last, a%v, pivots, column)
    else
      call eliminate_block(2, a%ld, a%rows, first, last, a%v, pivots, column)
    end if
  end subroutine eliminate

  !> Applies the steps first..last, which their own columns hold, to the columns left..right.
  subroutine catch_up(a, first, last, left, right, pivots, space)
    type(matrix), intent(in) :: a
    integer, intent(in) :: first, last, left, right
    real(dp), intent(in) :: pivots(2, *)
    type(workspace), value :: space
    type(matrix) :: steps, others, pivot_rows

    call get_view(a, 1, first, a%rows, last - first + 1, steps)
    call get_view(a, 1, left, a%rows, right - left + 1, others)
    call take(space, steps%cols, others%cols, a%precision, pivot_rows)
    call extract_rows(a%precision, a%ld, padded(others%cols), first, last, pivots, others%v, &
                      pivot_rows%ld, pivot_rows%v)
    call gemm("NN", one, steps, pivot_rows, one, others)
  end subroutine catch_up

  !> Swaps the rows of A as the steps first..last do, and then moves those rows out, leaving zeros.
  pure subroutine extract_rows(precision, ld, cols, first, last, pivots, a, ld_rows, rows)
    integer, intent(in) :: precision, ld, cols, first, last, ld_rows
    real(dp), intent(in) :: pivots(2, *)
    real(dp), intent(inout) :: a(precision, ld, cols), rows(precision, ld_rows, cols)
    integer :: k

    do k = first, last
      call swap_rows(precision, ld, cols, k, int(pivots(row, k)), a)
    end do
    call move_blocks(precision * ld / block_order, precision * ld_rows / block_order, cols, &
                     a(1, first, 1), rows)
  end subroutine extract_rows

  pure subroutine move_blocks(ld, height, cols, a, c)
    integer, intent(in) :: ld, height, cols
    real(dp), intent(inout) :: a(block_order, ld, *)
    real(dp), intent(out) :: c(block_order, height, cols)
    integer :: i, j

    do j = 1, cols
      !GCC$ novector
      do i = 1, height
        c(:, i, j) = a(:, i, j)
        a(:, i, j) = zero
      end do
    end do
  end subroutine move_blocks

  !> The steps of one block of columns, one by one.
  pure subroutine eliminate_block(precision, ld, n, first, last, a, pivots, column)
    integer, value, intent(in) :: precision, ld, n, first, last
    real(dp), intent(inout) :: a(precision, ld, *), pivots(2, *), column(precision, ld)
    real(dp) :: largest
    integer :: i, k, best

    do k = first, last
      best = k
      largest = abs(a(1, k, k))
      do i = k + 1, n
        best = merge(i, best, abs(a(1, i, k)) > largest)
        largest = max(largest, abs(a(1, i, k)))
      end do
      pivots(row, k) = best
      pivots(magnitude, k) = largest
      call swap_rows(precision, ld, last - first + 1, k, best, a(1, 1, first))
      if (precision == plain) then
        call exchange_plain(ld, k, first, a)
      else
        call exchange_pairs(ld, k, first, last, a, column)
      end if
    end do
  end subroutine eliminate_block

  !> One step on the columns first..last, with the pivot p = A(k,k). Column k becomes
  !> c = -A(:,k) / p with c(k) = 1 / p. Each other column j gets A(k,j) c added, after A(k,j) has
  !> been set to zero.
  pure subroutine exchange_pairs(ld, k, first, last, a, column)
    integer, intent(in) :: ld, k, first, last
    real(dp), intent(inout) :: a(2, ld, *), column(2, ld)
    real(dp) :: inverse(2), factor(2)
    integer :: j

    inverse = reciprocal(2, a(1, k, k))
    a(:, k, k) = [-one, zero]
    call update(2, ld, -inverse, a(1, 1, k), .false., column)
    do j = first, last
      factor = a(:, k, j)
      a(:, k, j) = zero
      if (j /= k) call update(2, ld, factor, column, .true., a(1, 1, j))
    end do
    a(:, :, k) = column
  end subroutine exchange_pairs

  !> The same in doubles, on a whole block of columns. `keep` is zero in row k and one elsewhere: a
  !> vector that is loaded just after one of its entries was stored would stall the processor.
  pure subroutine exchange_plain(ld, k, first, a)
    integer, intent(in) :: ld, k, first
    real(dp), intent(inout) :: a(ld, *)
    real(dp), parameter :: lane(block_order) = [1, 2, 3, 4]
    real(dp) :: inverse, factors(block_order), c(block_order), keep(block_order)
    integer :: top, i, j

    inverse = one / a(k, k)
    !GCC$ unroll 4
    do j = 1, block_order
      factors(j) = a(k, first + j - 1)
    end do
    !GCC$ novector
    do top = 0, ld - 1, block_order
      !GCC$ vector
      do i = 1, block_order
        keep(i) = min(one, abs(lane(i) - (k - top)))
        c(i) = inverse * ((one - keep(i)) - keep(i) * a(top + i, k))
      end do
      !GCC$ unroll 4
      do j = 1, block_order
        !GCC$ vector
        do i = 1, block_order
          a(top + i, first + j - 1) = keep(i) * a(top + i, first + j - 1) + factors(j) * c(i)
        end do
      end do
      call scaled_copy(one, c, a(top + 1, k))
    end do
  end subroutine exchange_plain

  pure subroutine swap_rows(precision, ld, cols, i, k, a)
    integer, intent(in) :: precision, ld, cols, i, k
    real(dp), intent(inout) :: a(precision, ld, cols)
    real(dp) :: kept
    integer :: j, part

    if (i == k) return
    do part = 1, precision
      do j = 1, cols
        kept = a(part, i, j)
        a(part, i, j) = a(part, k, j)
        a(part, k, j) = kept
      end do
    end do
  end subroutine swap_rows

  !> Swaps the columns of the inverse, to undo the swaps of the matrix's rows.
  pure subroutine restore_order(length, n, pivots, a)
    integer, intent(in) :: length, n
    real(dp), intent(in) :: pivots(2, n)
    real(dp), intent(inout) :: a(block_order, length / block_order, n)
    real(dp) :: kept(block_order)
    integer :: i, j, k

    do k = n - 1, 1, -1
      j = int(pivots(row, k))
      if (j == k) cycle
      !GCC$ novector
      do i = 1, length / block_order
        kept = a(:, i, k)
        a(:, i, k) = a(:, i, j)
        a(:, i, j) = kept
      end do
    end do
  end subroutine restore_order

  !> Whether the symmetric P is surely positive definite. Its diagonal must be far from underflow.
  !>
  !> Cholesky's method is exact for a matrix within 4 g sqrt(P(i,i) P(j,j)) of the one that it is
  !> given, where g is the rounding error of a product. So it is enough that its pivots are positive
  !> after the diagonal is lowered by N times that (Rump, 2006).        N**3 / 2
  logical function is_positive_definite(p, space)
    type(matrix), intent(in) :: p
    type(workspace), value :: space
    type(matrix) :: lowered, multipliers
    real(dp) :: shift
    integer :: i

    call take_like(space, p, lowered)
    call take_like(space, p, multipliers)
    shift = 4 * rounding_error(p%precision, p%rows) * p%rows
    call copy(p, lowered)
    do i = 1, p%rows
      call add_to_entry(-shift * abs(p%v(leading(p, i, i))), p%precision, &
                        lowered%v(leading(p, i, i):))
    end do
    is_positive_definite = has_positive_pivots(lowered, multipliers, 1, p%rows)
  end function is_positive_definite

  !> Takes the steps first..last of Cholesky's method without square roots, on those columns alone.
  !> Each column over its pivot goes into `multipliers`.
  recursive logical function has_positive_pivots(a, multipliers, first, last) result(positive)
    type(matrix), intent(in) :: a, multipliers
    integer, intent(in) :: first, last
    type(matrix) :: steps, factors, others
    integer :: middle, j, k

    positive = .true.
    if (last - first < block_order) then
      do k = first, last
        positive = a%v(leading(a, k, k)) > zero
        if (.not. positive) return
        call update(a%precision, a%ld, reciprocal(a%precision, a%v(leading(a, k, k):)), &
                    a%v(leading(a, 1, k):), .false., multipliers%v(leading(a, 1, k):))
        do j = k + 1, last
          call subtract_column(a%precision, a%ld, j, k, multipliers%v, a%v)
        end do
      end do
      return
    end if
    middle = first + padded((last - first + 1) / 2)
    positive = has_positive_pivots(a, multipliers, first, middle - 1)
    if (.not. positive) return
    call get_view(a, 1, first, a%rows, middle - first, steps)
    call get_view(multipliers, middle, first, last - middle + 1, middle - first, factors)
    call get_view(a, 1, middle, a%rows, last - middle + 1, others)
    call gemm("NT", -one, steps, factors, one, others)
    positive = has_positive_pivots(a, multipliers, middle, last)
  end function has_positive_pivots

  !> Subtracts multipliers(j, k) times column k of A from its column j.
  pure subroutine subtract_column(precision, ld, j, k, multipliers, a)
    integer, intent(in) :: precision, ld, j, k
    real(dp), intent(in) :: multipliers(precision, ld, *)
    real(dp), intent(inout) :: a(precision, ld, *)

    call update(precision, ld, [-multipliers(1, j, k), -multipliers(precision, j, k)], a(1, 1, k), &
                .true., &
                a(1, 1, j))
  end subroutine subtract_column

  !> y := factor x, or y := y + factor x if it `adds`, for padded columns.
  pure subroutine update(precision, ld, factor, x, adds, y)
    integer, intent(in) :: precision, ld
    real(dp), intent(in) :: factor(2), x(block_order, precision * ld / block_order)
    logical, intent(in) :: adds
    real(dp), intent(inout) :: y(block_order, precision * ld / block_order)
    integer :: i, k

    if (precision /= plain) then
      if (.not. adds) y = zero
      call dd_update(int(ld, long), factor, x, y)
    else if (adds) then
      !GCC$ novector
      do k = 1, ld / block_order
        !GCC$ vector
        !GCC$ ivdep
        do i = 1, block_order
          y(i, k) = y(i, k) + factor(1) * x(i, k)
        end do
      end do
    else
      !GCC$ novector
      do k = 1, ld / block_order
        call scaled_copy(factor(1), x(:, k), y(:, k))
      end do
    end if
  end subroutine update

  !> 1 / x as a pair. In double-double, one step of Newton's method follows the division.
  pure function reciprocal(precision, x) result(inverse)
    integer, intent(in) :: precision
    real(dp), intent(in) :: x(precision)
    real(dp) :: inverse(2), defect(2), first(2)

    inverse = [one / x(1), zero]
    if (precision == plain) return
    first = inverse
    defect = [one, zero]
    call dd_update(1_long, -first, x, defect)
    call dd_update(1_long, first, defect, inverse)
  end function reciprocal

end module sg02cw_elimination
