! What Python and C ask, so that they state none of the routine's rules a second time.

!> INFO of SG02CW's checks up to the leading dimensions. If that is zero: the shape in which each
!> matrix is referenced (0-by-0 if it is not), the number of norms, and the least LDWORK.
subroutine sg02cw_contract(flags, n, m, ld, info, rows, cols, norms, least)
  use sg02cw_kinds, only: dp, zero
  use sg02cw_modes, only: mode, arg_count, decode, check_leading_dimensions, shapes, referenced, &
                          norm_count
  use sg02cw_workspace, only: minimal_ldwork
  implicit none
  character, intent(in) :: flags(7)
  integer, intent(in) :: n, m, ld(arg_count)
  integer, intent(out) :: info, rows(arg_count), cols(arg_count), norms
  real(dp), intent(out) :: least
  type(mode) :: s

  rows = 0
  cols = 0
  norms = 0
  least = zero
  call decode(flags, n, m, s, info)
  if (info == 0) call check_leading_dimensions(s, ld, info)
  if (info /= 0) return
  call shapes(s, rows, cols)
  rows = merge(rows, 0, referenced(s))
  cols = merge(cols, 0, referenced(s))
  norms = norm_count(s)
  least = minimal_ldwork(s)
end subroutine sg02cw_contract

!> INFO of a request's flags. If that is zero: each input's and each result's number of dimensions
!> (-1 if there is none) and sizes, and the least LDWORK.
subroutine sg02cw_shapes(words, n, m, info, shapes, least)
  use sg02cw_kinds, only: dp
  use sg02cw_workspace, only: minimal_ldwork
  use sg02cw_cursors, only: inputs
  use sg02cw_requests, only: request, word_count, outputs, read_request, output_shapes
  implicit none
  integer, intent(in) :: words(word_count), n, m
  integer, intent(out) :: info, shapes(3, inputs + outputs)
  real(dp), intent(out) :: least
  type(request) :: q
  integer :: arg

  call read_request(words, n, m, q, info)
  do arg = 1, inputs
    shapes(:, arg) = (/ merge(2, -1, q%used(arg)), q%rows(arg), q%cols(arg) /)
  end do
  call output_shapes(q, shapes(:, inputs + 1:))
  least = minimal_ldwork(q%s)
end subroutine sg02cw_shapes

!> For a valid request on so many items: the doubles of scratch that `sg02cw_stack` takes, the time
!> of an item in multiply-adds, and 1 if BLAS may use threads of its own.
subroutine sg02cw_budget(words, n, m, ldwork, table, items, length, item_effort, threads_blas)
  use sg02cw_kinds, only: dp, long
  use sg02cw_cursors, only: inputs, step_across
  use sg02cw_requests, only: request, source, word_count, read_request, describe_sources
  use sg02cw_plans, only: plan, fastest, surest, planned, effort, may_thread_blas
  implicit none
  integer, intent(in) :: words(word_count), n, m, ldwork
  integer(long), intent(in) :: table(inputs, step_across), items
  integer(long), intent(out) :: length
  real(dp), intent(out) :: item_effort
  integer, intent(out) :: threads_blas
  type(request) :: q
  type(source) :: given(inputs)
  type(plan) :: places
  integer :: info, arithmetic

  call read_request(words, n, m, q, info)
  call describe_sources(q, table, given)
  length = 0
  do arithmetic = fastest(q, items), surest(q)
    call planned(q, given, ldwork, arithmetic, places)
    length = max(length, places%length)
  end do
  item_effort = effort(q)
  threads_blas = merge(1, 0, may_thread_blas(q))
end subroutine sg02cw_budget
