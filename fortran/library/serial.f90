! The library has no threads of its own, and is never interrupted. The Python package has other
! versions of these two routines, in src/sg02cw/_native/parallel.c.

!> Calls task(chunk, job, a, b, c) for each chunk of a product, numbered from zero. They may run in
!> any order and on any threads, and each takes the time of `cost` multiply-adds.
subroutine sg02cw_parallel_for(task, chunks, cost, job, a, b, c)
  use sg02cw_kinds, only: dp
  use sg02cw_double_double, only: product_job
  implicit none
  external :: task
  integer, intent(in) :: chunks
  type(product_job), intent(in) :: job
  real(dp), intent(in) :: cost, a(*), b(*)
  real(dp), intent(inout) :: c(*)
  integer :: chunk

  do chunk = 0, merge(chunks - 1, -1, cost > 0)
    call task(chunk, job, a, b, c)
  end do
end subroutine sg02cw_parallel_for

!> Whether the solver should stop, after about `cost` more multiply-adds.
logical function sg02cw_should_stop(cost)
  use sg02cw_kinds, only: dp, zero
  implicit none
  real(dp), intent(in) :: cost

  sg02cw_should_stop = cost < zero
end function sg02cw_should_stop
