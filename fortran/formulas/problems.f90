!> A mode together with the layouts of its matrices. TRANS and UPLO end here.
module sg02cw_problems
  use sg02cw_layouts, only: layout, general, upper, lower, plain, dense_like, transposed
  use sg02cw_modes, only: mode, given_g, arg_a, arg_e, arg_g, arg_x, arg_f, arg_k, arg_xe, &
                          arg_r, arg_c, arg_count, shapes
  use sg02cw_workspace, only: in_tiles
  implicit none
  private
  public :: argument_layouts, pose

  !> The formulas write A, E and C for op(A), op(E) and the closed loop, as these layouts do.
  type, public :: problem
    type(mode) :: s  ! with tiles, its N and M are the padded ones
    type(layout) :: a, e, g, x, f, k, xe, r, c
    type(layout) :: y  ! an N-by-N intermediate: stored like A, so that DSYMM can form it
    type(layout) :: z  ! an N-by-M intermediate
  end type problem

contains

  !> The arguments as Fortran passes them: by columns, and the symmetric ones as a triangle.
  pure subroutine argument_layouts(s, ld, l)
    type(mode), intent(in) :: s
    integer, intent(in) :: ld(arg_count)
    type(layout), intent(out) :: l(arg_count)
    integer :: rows(arg_count), cols(arg_count), i

    call shapes(s, rows, cols)
    do i = 1, arg_count
      l(i) = layout(rows(i), cols(i), ld(i), general, plain, .false., .false.)
    end do
    l(arg_x)%part = merge(upper, lower, s%upper)
    l(arg_r)%part = merge(upper, lower, s%upper)
    if (s%form == given_g) l(arg_g)%part = merge(upper, lower, s%upper)
  end subroutine argument_layouts

  pure subroutine pose(s, l, p)
    type(mode), intent(in) :: s
    type(layout), intent(in) :: l(arg_count)
    type(problem), intent(out) :: p

    p%s = s
    if (l(arg_a)%tiled) p%s = in_tiles(s)
    p%a = op(l(arg_a))
    p%e = op(l(arg_e))
    p%g = l(arg_g)
    p%x = l(arg_x)
    p%f = l(arg_f)
    p%k = l(arg_k)
    p%xe = op(l(arg_xe))
    p%r = l(arg_r)
    p%c = op(l(arg_c))
    p%y = dense_like(s%n, s%n, p%a)
    p%y%flipped = p%a%flipped
    p%z = dense_like(s%n, s%m, p%a)

  contains

    pure function op(given)
      type(layout), intent(in) :: given
      type(layout) :: op

      op = given
      if (s%transposed) op = transposed(given)
    end function op

  end subroutine pose

end module sg02cw_problems
