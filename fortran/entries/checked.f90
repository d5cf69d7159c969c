!> SG02CW without XERBLA: what the Fortran, C and Python entries all call.
!> The seven flags come as one array, and the nine leading dimensions as another.
subroutine sg02cw_checked(flags, n, m, ld, a, e, g, x, f, k, xe, r, c, norms, dwork, ldwork, info)
  use sg02cw_kinds, only: dp, long, zero, one
  use sg02cw_layouts, only: layout, both, with_part
  use sg02cw_sums, only: expand
  use sg02cw_modes, only: mode, arg_count, bad_ldwork, decode, check_leading_dimensions, norm_count
  use sg02cw_workspace, only: minimal_ldwork, optimal_ldwork, expands_x, suits_tiles, fits_stack, &
                              tile_length
  use sg02cw_problems, only: problem, argument_layouts, pose
  use sg02cw_evaluation, only: evaluate
  use sg02cw_tiled, only: evaluate_on_stack, evaluate_in_tiles
  implicit none
  character, intent(in) :: flags(7)
  integer, intent(in) :: n, m, ld(arg_count), ldwork
  real(dp), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*), xe(*)
  real(dp), intent(inout) :: r(*), c(*), norms(*), dwork(*)
  integer, intent(out) :: info
  integer, parameter :: optimum_query = -1, minimum_query = -2
  type(mode) :: s
  real(dp) :: least

  call decode(flags, n, m, s, info)
  if (info == 0) call check_leading_dimensions(s, ld, info)
  if (info /= 0) return
  least = minimal_ldwork(s)
  if (ldwork /= optimum_query .and. ldwork < least) then
    dwork(1) = max(one, least)
    if (ldwork /= minimum_query) info = bad_ldwork
    return
  end if

  if (ldwork /= optimum_query) then
    if (n == 0) then
      norms(1:norm_count(s)) = zero
    else if (.not. suits_tiles(s)) then
      call evaluate_in_place()
    else if (fits_stack(s)) then
      call evaluate_on_stack(s, ld, a, e, g, x, f, k, xe, r, c, norms)
    else if (ldwork >= tile_length(s)) then
      call evaluate_in_tiles(s, ld, a, e, g, x, f, k, xe, r, c, norms, dwork, ldwork)
    else
      call evaluate_in_place()
    end if
  end if
  if (ldwork /= 0) dwork(1) = max(one, optimal_ldwork(s, least))

contains

  subroutine evaluate_in_place()
    type(layout) :: l(arg_count)
    type(problem) :: p
    integer(long) :: square

    call argument_layouts(s, ld, l)
    call pose(s, l, p)
    if (expands_x(s, int(ldwork / n, long))) then
      square = int(n, long)**2
      call expand(x, p%x, dwork, p%y)
      p%x = with_part(p%y, both)
      call evaluate(p, a, e, g, dwork, f, k, xe, r, c, norms, dwork(square + 1), ldwork - square)
    else
      call evaluate(p, a, e, g, x, f, k, xe, r, c, norms, dwork, int(ldwork, long))
    end if
  end subroutine evaluate_in_place

end subroutine sg02cw_checked
