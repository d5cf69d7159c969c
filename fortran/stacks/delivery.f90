!> The results of a stack, which lie item after item, each stored by rows.
module sg02cw_delivery
  use sg02cw_kinds, only: dp, long
  use sg02cw_layouts, only: general
  use sg02cw_padding, only: from_tile
  use sg02cw_twofold, only: narrow
  use sg02cw_requests, only: request, outputs, output_shapes
  use sg02cw_plans, only: in_bundles, in_a_tile, in_twofold
  use sg02cw_staging, only: scatter
  use sg02cw_benches, only: bench
  implicit none
  private
  public :: describe_results, place_of, deliver, deliver_nan

  type, public :: results
    integer :: shape(3, outputs)
    integer(long) :: origin(outputs)
    integer(long) :: length(outputs)  ! of one item's; zero if there is no such result
  end type results

contains

  pure subroutine describe_results(q, origin, o)
    type(request), intent(in) :: q
    integer(long), intent(in) :: origin(outputs)
    type(results), intent(out) :: o

    call output_shapes(q, o%shape)
    o%origin = origin
    o%length = merge(int(o%shape(2, :), long) * o%shape(3, :), 0_long, o%shape(1, :) >= 0)
  end subroutine describe_results

  pure function place_of(o, item) result(start)
    type(results), intent(in) :: o
    integer(long), intent(in) :: item
    integer(long) :: start(outputs)

    start = o%origin + item * o%length
  end function place_of

  !> From the bench, unless they were computed in place.
  subroutine deliver(b, o, item, memory)
    type(bench), intent(in) :: b
    type(results), intent(in) :: o
    integer(long), intent(in) :: item
    real(dp), intent(inout) :: memory(*)
    integer(long) :: from, to, i
    integer :: which

    do which = 1, outputs
      if (o%length(which) == 0) cycle
      from = b%result(which)
      to = o%origin(which) + item * o%length(which)
      if (b%arithmetic == in_bundles) then
        call scatter(int(o%length(which)), memory(from), memory(to))
      else if (b%arithmetic == in_twofold) then
        call narrow(o%length(which), memory(from), memory(to))
      else if (b%arithmetic == in_a_tile .and. o%shape(1, which) == 2) then
        call from_tile(memory(from), o%shape(3, which), o%shape(2, which), o%shape(3, which), &
                       general, memory(to))
      else if (b%arithmetic == in_a_tile) then
        !GCC$ novector
        do i = 0, o%length(which) - 1
          memory(to + i) = memory(from + i)
        end do
      end if
    end do
  end subroutine deliver

  pure subroutine deliver_nan(o, item, memory)
    type(results), intent(in) :: o
    integer(long), intent(in) :: item
    real(dp), intent(inout) :: memory(*)
    integer(long), parameter :: nan_bits = 4095 * 2_long**51
    integer(long) :: start(outputs)
    integer :: which

    start = place_of(o, item)
    do which = 1, outputs
      memory(start(which):start(which) + o%length(which) - 1) = transfer(nan_bits, 0.0_dp)
    end do
  end subroutine deliver_nan

end module sg02cw_delivery
