!> Walking through a stack of problems whose matrices broadcast against each other.
!>
!> A stack is described by one table with a row for each input. Its columns are the index of the
!> first item's first element, the steps to the next row and to the next column, and then the
!> step along each axis of the stack, which is zero where the input is shared.
module sg02cw_cursors
  use sg02cw_kinds, only: long, lanes
  implicit none
  private
  public :: cursor_at, take_items

  !> Rows: A, E, G, X, F, K, XE, and Q in the place of R.
  integer, parameter, public :: inputs = 8
  integer, parameter, public :: origin = 1, step_down = 2, step_across = 3

  integer, parameter :: most_axes = 64  ! as in NumPy

  type, public :: cursor
    integer(long) :: item           ! from zero, with the last axis running fastest
    integer(long) :: start(inputs)  ! where each of its matrices starts
    integer(long) :: position(most_axes)
  end type cursor

contains

  pure subroutine cursor_at(item, axes, extent, table, here)
    integer(long), intent(in) :: item
    integer, intent(in) :: axes
    integer(long), intent(in) :: extent(axes), table(inputs, step_across + axes)
    type(cursor), intent(out) :: here
    integer(long) :: rest
    integer :: axis

    here%item = item
    here%start = table(:, origin)
    rest = item
    do axis = axes, 1, -1
      here%position(axis) = mod(rest, extent(axis))
      rest = rest / extent(axis)
      here%start = here%start + here%position(axis) * table(:, step_across + axis)
    end do
  end subroutine cursor_at

  !> Where the inputs of the next item, or of the next `lanes` items, start.
  pure subroutine take_items(count, axes, extent, table, here, start)
    integer, intent(in) :: count, axes
    integer(long), intent(in) :: extent(axes), table(inputs, step_across + axes)
    type(cursor), intent(inout) :: here
    integer(long), intent(inout) :: start(inputs, lanes)
    integer :: lane

    !GCC$ novector
    do lane = 1, count
      start(:, lane) = here%start
      call advance(axes, extent, table, here)
    end do
  end subroutine take_items

  pure subroutine advance(axes, extent, table, here)
    integer, intent(in) :: axes
    integer(long), intent(in) :: extent(axes), table(inputs, step_across + axes)
    type(cursor), intent(inout) :: here
    integer :: axis

    here%item = here%item + 1
    do axis = axes, 1, -1
      here%position(axis) = here%position(axis) + 1
      here%start = here%start + table(:, step_across + axis)
      if (here%position(axis) < extent(axis)) return
      here%position(axis) = 0
      here%start = here%start - extent(axis) * table(:, step_across + axis)
    end do
  end subroutine advance

end module sg02cw_cursors
