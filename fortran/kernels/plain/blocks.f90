!> Moving lanes-by-lanes blocks between plain matrices and vector registers.
!>
!> A block starts one past a multiple of `lanes` both ways, in a matrix that is stored by columns.
!> Each loop over the lanes compiles to one vector instruction, masked if it has a condition, so
!> edges and diagonals cost little more than the inside. A copy is written `one * a`, which the
!> compiler keeps in registers where it would send `a` through memory.
module sg02cw_blocks
  use sg02cw_kinds, only: dp, long, lanes, side, zero, one
  use sg02cw_features, only: has_avx512
  use sg02cw_layouts, only: layout, general, upper, lower, is_triangle
  implicit none
  private
  public :: get_lanes, get_block, get_turned, get_symmetric, set_block, put_block
  public :: is_whole, turn, lane_sum

  !> Entry (i, j) of a block with so many rows is stored if row(i, j, part) is no more than that.
  !> Each line below is a column.
  integer, parameter :: x = lanes + 1
  integer(long), parameter :: lane(lanes) = (/ 1, 2, 3, 4, 5, 6, 7, 8 /)
  integer, parameter :: upper_rows(lanes**2) = (/ &
    1, x, x, x, x, x, x, x, &
    1, 2, x, x, x, x, x, x, &
    1, 2, 3, x, x, x, x, x, &
    1, 2, 3, 4, x, x, x, x, &
    1, 2, 3, 4, 5, x, x, x, &
    1, 2, 3, 4, 5, 6, x, x, &
    1, 2, 3, 4, 5, 6, 7, x, &
    1, 2, 3, 4, 5, 6, 7, 8 /)
  integer, parameter :: lower_rows(lanes**2) = (/ &
    1, 2, 3, 4, 5, 6, 7, 8, &
    x, 2, 3, 4, 5, 6, 7, 8, &
    x, x, 3, 4, 5, 6, 7, 8, &
    x, x, x, 4, 5, 6, 7, 8, &
    x, x, x, x, 5, 6, 7, 8, &
    x, x, x, x, x, 6, 7, 8, &
    x, x, x, x, x, x, 7, 8, &
    x, x, x, x, x, x, x, 8 /)
  integer(long), parameter :: row(lanes, lanes, general:lower) = reshape((/ &
    lane, lane, lane, lane, lane, lane, lane, lane, &
    int(upper_rows, long), int(lower_rows, long) /), (/ lanes, lanes, 3 /))

contains

  !> t := the first `length` entries of a, then zeros.
  pure subroutine get_lanes(a, length, t)
    real(dp), intent(in) :: a(*)
    integer(long), intent(in) :: length
    real(dp), intent(out) :: t(lanes)

    call get_masked(a, lane, length, t)
  end subroutine get_lanes

  pure subroutine get_masked(a, place, length, t)
    real(dp), intent(in) :: a(*)
    integer(long), intent(in) :: place(lanes), length
    real(dp), intent(out) :: t(lanes)
    real(dp) :: found
    integer :: i

    do i = 1, lanes
      found = zero
      if (place(i) <= length) found = a(i)
      t(i) = found
    end do
  end subroutine get_masked

  !> T := the block of A at (top, left), with zero for what is not stored.
  pure subroutine get_block(a, la, top, left, t)
    type(layout), intent(in) :: la
    real(dp), intent(in) :: a(la%ld, *)
    integer, intent(in) :: top, left
    real(dp), intent(out) :: t(lanes, lanes)
    integer(long) :: rows
    integer :: j, cols, part

    if (is_whole(la, top, left)) then
      !GCC$ unroll 8
      do j = 1, lanes
        t(:, j) = one * a(top:top + lanes - 1, left + j - 1)
      end do
      return
    end if
    call outline(la, top, left, rows, cols, part)
    !GCC$ unroll 8
    do j = 2, lanes
      t(:, j) = zero
    end do
    !GCC$ novector
    do j = 1, cols
      call get_masked(a(top, left + j - 1), row(:, j, part), rows, t(:, j))
    end do
  end subroutine get_block

  !> T := the block of A' at (top, left).
  pure subroutine get_turned(a, la, top, left, t)
    type(layout), intent(in) :: la
    real(dp), intent(in) :: a(la%ld, *)
    integer, intent(in) :: top, left
    real(dp), intent(out) :: t(lanes, lanes)
    real(dp) :: edge(lanes, lanes)

    if (is_whole(la, left, top)) then
      call turn(a(left, top), la%ld, t)
    else
      call get_block(a, la, left, top, edge)
      call turn(edge, lanes, t)
    end if
  end subroutine get_turned

  !> T := the block at (top, left) of the symmetric matrix of which A stores a triangle.
  pure subroutine get_symmetric(a, la, top, left, t)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la
    integer, intent(in) :: top, left
    real(dp), intent(out) :: t(lanes, lanes)
    real(dp) :: given(lanes, lanes), turned(lanes, lanes)
    integer :: j

    if (top == left) then
      call get_block(a, la, top, top, given)
      call turn(given, lanes, turned)
      !GCC$ unroll 8
      do j = 1, lanes
        t(:, j) = given(:, j) + merge(zero, turned(:, j), row(:, j, la%part) <= lanes)
      end do
    else if (top < left .eqv. la%part == upper) then
      call get_block(a, la, top, left, t)
    else
      call get_turned(a, la, top, left, t)
    end if
  end subroutine get_symmetric

  !> The block of C at (top, left) := T, where C stores it.
  pure subroutine set_block(t, c, lc, top, left)
    real(dp), intent(in) :: t(lanes, lanes)
    type(layout), intent(in) :: lc
    real(dp), intent(inout) :: c(lc%ld, *)
    integer, intent(in) :: top, left
    integer(long) :: rows, i
    integer :: j, cols, part

    if (is_whole(lc, top, left)) then
      !GCC$ unroll 8
      do j = 1, lanes
        c(top:top + lanes - 1, left + j - 1) = one * t(:, j)
      end do
      return
    end if
    call outline(lc, top, left, rows, cols, part)
    !GCC$ novector
    do j = 1, cols
      if (has_avx512) then
        do i = 1, lanes
          if (row(i, j, part) <= rows) c(top + i - 1, left + j - 1) = t(i, j)
        end do
      else  ! some processors take longer over a masked store than over eight plain ones
        !GCC$ novector
        do i = merge(j, 1, part == lower), merge(j, int(rows), part == upper)
          c(top + i - 1, left + j - 1) = t(i, j)
        end do
      end if
    end do
  end subroutine set_block

  !> The block of C at (top, left) := alpha T + beta C, where C stores it.
  pure subroutine put_block(alpha, t, beta, c, lc, top, left)
    real(dp), intent(in) :: alpha, t(lanes, lanes), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: lc
    integer, intent(in) :: top, left
    real(dp) :: new(lanes, lanes)
    integer :: j

    if (abs(beta) > zero) then
      call get_block(c, lc, top, left, new)
      !GCC$ unroll 8
      do j = 1, lanes
        new(:, j) = alpha * t(:, j) + beta * new(:, j)
      end do
    else
      !GCC$ unroll 8
      do j = 1, lanes
        new(:, j) = alpha * t(:, j)
      end do
    end if
    call set_block(new, c, lc, top, left)
  end subroutine put_block

  pure logical function is_whole(l, top, left)
    type(layout), intent(in) :: l
    integer, intent(in) :: top, left

    is_whole = top + lanes - 1 <= l%rows .and. left + lanes - 1 <= l%cols &
               .and. .not. (top == left .and. is_triangle(l))
  end function is_whole

  !> How much of a block is inside the matrix, and which part of that is stored.
  pure subroutine outline(l, top, left, rows, cols, part)
    type(layout), intent(in) :: l
    integer, intent(in) :: top, left
    integer(long), intent(out) :: rows
    integer, intent(out) :: cols, part

    rows = min(lanes, l%rows - top + 1)
    cols = min(lanes, l%cols - left + 1)
    part = merge(l%part, general, top == left .and. is_triangle(l))
  end subroutine outline

  !> T := A'. The first form compiles to shuffles, which only AVX-512 does well.
  pure subroutine turn(a, lda, t)
    integer, intent(in) :: lda
    real(dp), intent(in) :: a(lda, *)
    real(dp), intent(out) :: t(lanes, lanes)
    integer :: i, j, k

    if (has_avx512) then
      do j = 1, lanes
        !GCC$ unroll 8
        do i = 1, lanes
          t(i, j) = a(j, i)
        end do
      end do
      return
    end if
    !GCC$ unroll 2
    do k = 0, side, side
      !GCC$ unroll 8
      do j = 1, lanes
        !GCC$ vector
        do i = k + 1, k + side
          t(i, j) = a(j, i)
        end do
      end do
    end do
  end subroutine turn

  pure real(dp) function lane_sum(t)
    real(dp), intent(in) :: t(lanes)

    lane_sum = ((t(1) + t(5)) + (t(3) + t(7))) + ((t(2) + t(6)) + (t(4) + t(8)))
  end function lane_sum

end module sg02cw_blocks
