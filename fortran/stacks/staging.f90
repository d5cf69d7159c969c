!> Copying the caller's matrices into bundles, twofold matrices or columns, and bundles back out.
module sg02cw_staging
  use sg02cw_kinds, only: dp, long, lanes, side, zero, half, one
  use sg02cw_layouts, only: layout, stored, is_triangle, at
  use sg02cw_tiles, only: turn_block, put
  use sg02cw_twofold, only: accumulate
  use sg02cw_requests, only: source
  implicit none
  private
  public :: pack_scattered, gather, scatter, widen_symmetric

contains

  !> Copies the matrix at memory(start) to memory(copy), by columns.
  pure subroutine pack_scattered(memory, start, given, copy)
    real(dp), intent(inout) :: memory(*)
    integer(long), intent(in) :: start, copy
    type(source), intent(in) :: given
    integer(long) :: i, j

    do j = 0, given%l%cols - 1
      do i = 0, given%l%rows - 1
        memory(copy + i + j * given%l%rows) = memory(start + i * given%down + j * given%across)
      end do
    end do
  end subroutine pack_scattered

  !> Lane i of the bundle := the matrix that starts at a(start(i)), stored the same way.
  subroutine gather(a, start, given, copy)
    real(dp), intent(in) :: a(*)
    integer(long), intent(in) :: start(lanes)
    type(source), intent(in) :: given
    real(dp), intent(inout) :: copy(lanes, *)
    type(layout) :: s
    integer :: i, j

    s = stored(given%l)
    if (given%scattered) then
      do j = 0, s%cols - 1
        do i = 0, s%rows - 1
          copy(:, 1 + i + j * s%rows) = a(start + (i * given%down + j * given%across))
        end do
      end do
    else if (s%ld == s%rows) then
      call gather_run(s%rows * s%cols, a, start, copy)
    else
      do j = 1, s%cols
        call gather_run(s%rows, a(at(s, 1, j)), start, copy(1, (j - 1) * s%rows + 1))
      end do
    end if
  end subroutine gather

  pure subroutine gather_run(length, a, start, copy)
    integer, intent(in) :: length
    real(dp), intent(in) :: a(*)
    integer(long), intent(in) :: start(lanes)
    real(dp), intent(out) :: copy(lanes, length)
    integer :: i, lane

    !GCC$ novector
    do i = 1, length
      !GCC$ unroll 8
      do lane = 1, lanes
        copy(lane, i) = a(start(lane) + i - 1)
      end do
    end do
  end subroutine gather_run

  !> The lanes of a bundle, one after the other.
  pure subroutine scatter(length, copy, a)
    integer, intent(in) :: length
    real(dp), intent(in) :: copy(lanes, length)
    real(dp), intent(out) :: a(length, lanes)
    real(dp) :: turned(side, side)
    integer :: i, j, lane

    do lane = 0, lanes - 1, side
      !GCC$ novector
      do i = 1, length - side + 1, side
        call turn_block(copy(lane + 1, i), lanes, turned)
        !GCC$ unroll 4
        do j = 1, side
          call put(one, turned(:, j), a(i, lane + j))
        end do
      end do
    end do
    !GCC$ novector
    do i = length / side * side + 1, length
      !GCC$ vector
      do lane = 1, lanes
        a(i, lane) = copy(lane, i)
      end do
    end do
  end subroutine scatter

  !> A twofold copy of S, which `take_symmetric` made from A, with what it rounded off (A + A')/2.
  pure subroutine widen_symmetric(a, la, s, copy)
    type(layout), intent(in) :: la
    real(dp), intent(in) :: a(*), s(la%rows, la%rows)
    real(dp), intent(out) :: copy(2, la%rows, la%rows)
    integer :: i, j

    copy(1, :, :) = s
    copy(2, :, :) = zero
    if (is_triangle(la)) return
    do j = 1, la%rows
      do i = 1, la%rows
        if (abs(a(at(la, i, j)) - a(at(la, j, i))) <= zero) cycle
        copy(1, i, j) = half * a(at(la, i, j))
        call accumulate(half * a(at(la, j, i)), zero, copy(1, i, j), copy(2, i, j))
      end do
    end do
  end subroutine widen_symmetric

end module sg02cw_staging
