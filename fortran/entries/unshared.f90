!> Runs the pieces of a twofold product, which are numbered from zero and take `effort`
!> multiply-adds each, one after the other. The Python package shares them among threads instead,
!> in crew.c.
subroutine sg02cw_share(task, pieces, effort, job, a, b, c)
  use sg02cw_kinds, only: dp
  use sg02cw_twofold, only: product_job
  implicit none
  external :: task
  integer, intent(in) :: pieces
  type(product_job), intent(in) :: job
  real(dp), intent(in) :: effort, a(*), b(*)
  real(dp), intent(inout) :: c(*)
  integer :: piece

  do piece = 0, merge(pieces - 1, -1, effort > 0)
    call task(piece, job, a, b, c)
  end do
end subroutine sg02cw_share
