!> Runs the pieces of a twofold product, which are numbered from zero and take `effort`
!> multiply-adds each, one after the other. The Python package shares them among threads instead,
!> in crew.c. `job` is passed on unread.
subroutine sg02cw_share(task, pieces, effort, job, a, b, c)
  implicit none
  external :: task
  integer, intent(in) :: pieces, job(*)
  double precision, intent(in) :: effort, a(*), b(*)
  double precision, intent(inout) :: c(*)
  integer :: piece

  do piece = 0, merge(pieces - 1, -1, effort > 0)
    call task(piece, job, a, b, c)
  end do
end subroutine sg02cw_share
