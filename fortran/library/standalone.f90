! The library's versions of two routines that depend on where the code runs. The Python package
! has its own, in blas.c and parallel.c in src/sg02cw/_native.

!> Whether the BLAS has a fast DGEMMT. Only a build that was made for such a BLAS asks.
logical function sg02cw_has_dgemmt()
  implicit none

  sg02cw_has_dgemmt = .true.
end function sg02cw_has_dgemmt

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
