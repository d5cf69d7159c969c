!> The one way down from Python: items first..last-1 of a stack, screened and evaluated.
!>
!> `memory` starts at the lowest of the caller's arrays, and all are places in it: the inputs as the
!> table says, the results at `origins`, and what `sg02cw_budget` asks for at `scratch`. N is
!> positive. On a bad item the run stops, and `fault` gives the verdict, the input and the item.
subroutine sg02cw_stack(words, tolerance, n, m, ldwork, axes, extent, table, origins, scratch, &
                        first, last, memory, fault)
  use sg02cw_kinds, only: dp, long, lanes
  use sg02cw_verdicts, only: sound, not_finite, weight_overflows, weight_singular
  use sg02cw_cursors, only: cursor, inputs, step_across, cursor_at, take_items
  use sg02cw_requests, only: request, source, word_count, outputs, read_request, describe_sources
  use sg02cw_plans, only: in_bundles, in_place, fastest, surest
  use sg02cw_benches, only: bench, set_up, compute
  use sg02cw_loading, only: load_quickly, load_surely
  use sg02cw_delivery, only: results, describe_results, place_of, deliver, deliver_nan
  implicit none
  integer, intent(in) :: words(word_count), n, m, ldwork, axes
  real(dp), intent(in) :: tolerance(inputs)
  integer(long), intent(in) :: extent(axes), table(inputs, step_across + axes), origins(outputs), &
                               scratch, first, last
  real(dp), intent(inout) :: memory(*)
  integer(long), intent(out) :: fault(3)
  type(request) :: q
  type(source) :: given(inputs)
  type(results) :: o
  type(cursor) :: here
  type(bench) :: b
  integer(long) :: item, doubts_end, start(inputs, lanes)
  integer :: info, arithmetic, verdict, culprit

  call read_request(words, n, m, q, info)
  call describe_sources(q, table, given)
  call describe_results(q, origins, o)
  call cursor_at(first, axes, extent, table, here)
  b%arithmetic = 0
  doubts_end = first
  fault = sound
  do while (here%item < last)
    item = here%item
    arithmetic = merge(surest(q), fastest(q, last - item), item < doubts_end)
    if (arithmetic /= b%arithmetic) call set_up(b, q, given, ldwork, arithmetic, scratch)
    call take_items(merge(lanes, 1, arithmetic == in_bundles), axes, extent, table, here, start)

    if (arithmetic == in_place) b%result = place_of(o, item)
    if (arithmetic == surest(q)) then
      call load_surely(b, q, given, tolerance, start, memory, verdict, culprit)
    else
      call load_quickly(b, q, given, tolerance, start, memory, verdict)
    end if
    if (verdict == sound) call compute(b, q, memory, verdict)

    if (verdict == sound) then
      call deliver(b, o, item, memory)
    else if (arithmetic /= surest(q)) then
      doubts_end = here%item
      call cursor_at(item, axes, extent, table, here)
    else if (is_forgiven(q, verdict)) then
      call deliver_nan(o, item, memory)
    else
      fault = (/ int(verdict, long), int(culprit, long), item /)
      return
    end if
  end do

contains

  pure logical function is_forgiven(q, verdict)
    type(request), intent(in) :: q
    integer, intent(in) :: verdict

    select case (verdict)
    case (not_finite)
      is_forgiven = .not. q%check_finite
    case (weight_overflows)
      is_forgiven = q%forgives_weight .or. .not. q%check_finite
    case (weight_singular)
      is_forgiven = q%forgives_weight
    case default
      is_forgiven = .false.
    end select
  end function is_forgiven

end subroutine sg02cw_stack
