!> The checks of SG02CW_SOLVE's arguments, which its Fortran and its C entry share.
module sg02cw_arguments
  use sg02cw_kinds, only: dp, one
  use sg02cw_layouts, only: double_double
  use sg02cw_modes, only: capital
  use sg02cw_lengths, only: solver_work
  implicit none
  private
  public :: check_arguments

  integer, parameter :: bad_ldwork = -27

contains

  !> Sets INFO for the first illegal argument. The flags are DICO, JOBE, JOBS, JOBX, UPLO and TRANS,
  !> and ld has the eight leading dimensions. If LDWORK is too small or is a query, DWORK(1) gets
  !> the minimum.
  pure subroutine check_arguments(flags, n, m, ld, dwork, ldwork, info)
    character, intent(in) :: flags(6)
    integer, intent(in) :: n, m, ld(8), ldwork
    real(dp), intent(inout) :: dwork(*)
    integer, intent(out) :: info
    character(len=3), parameter :: letters(6) = ["CDD", "GII", "GZZ", "GNB", "ULL", "NTC"]
    integer :: rows(8), i
    real(dp) :: minimum

    info = 0
    rows = [n, merge(n, 1, capital(flags(2)) == "G"), merge(n, 1, m > 0), n, m, &
            merge(n, 1, capital(flags(3)) == "G" .and. m > 0), n, m]
    do i = size(ld), 1, -1
      if (ld(i) < max(1, rows(i))) info = -(8 + 2 * i)
    end do
    if (m < 0) info = -8
    if (n < 0) info = -7
    do i = size(flags), 1, -1
      if (all(capital(flags(i)) /= [letters(i)(1:1), letters(i)(2:2), letters(i)(3:3)])) info = -i
    end do
    if (info /= 0) return

    ! The copies of the arguments and the results come before the solver's own workspace.
    minimum = one
    if (n > 0) minimum = 5 * (n + 3.0_dp)**2 + 3 * (n + 3.0_dp) * (m + 3.0_dp) + (m + 3.0_dp)**2 &
                         + solver_work(n, m, double_double)
    if (ldwork >= minimum) return
    dwork(1) = minimum
    if (ldwork /= -1 .and. ldwork /= -2) info = bad_ldwork
  end subroutine check_arguments

end module sg02cw_arguments
