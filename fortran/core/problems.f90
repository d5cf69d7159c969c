!> A mode together with the layouts of its matrices. TRANS and UPLO are turned into layouts here, so
!> the formulas never look at them.
module sg02cw_problems
  use sg02cw_kinds, only: long
  use sg02cw_layouts, only: layout, general, upper, lower, plain, dense, transposed
  use sg02cw_modes, only: mode_type, given_g, arg_a, arg_e, arg_g, arg_x, arg_f, arg_k, arg_xe, &
                          arg_r, arg_c, arg_count, shapes
  implicit none
  private
  public :: argument_layouts, set_up_problem

  !> The layouts a, e, xe and c are already transposed if TRANS asks for it. So they describe op(A),
  !> op(E), Y and the closed loop, which the formulas call A, E, Y and C.
  type, public :: problem
    type(mode_type) :: mode
    type(layout) :: a, e, g, x, f, k, xe, r, c
    type(layout) :: y  ! an N-by-N intermediate: stored like A, so that DSYMM can form it
    type(layout) :: z  ! an N-by-M intermediate
  end type problem

  !> What the formulas on tiles need in place of layouts, which would take as long to set up as a
  !> small problem takes to evaluate.
  type, public :: small_problem
    integer :: ld(arg_count)
    type(mode_type) :: mode
    logical :: transposed(arg_count)  ! whether an array holds the transpose of the formulas' matrix
    ! The rest are set by `evaluate_small`.
    integer(long) :: n, m, span  ! span is the leading dimension of the buffers
    integer :: part              ! the triangle that UPLO names
  end type small_problem

contains

  !> The arguments as Fortran passes them: by columns, and the symmetric ones as a triangle.
  pure subroutine argument_layouts(mode, ld, l)
    type(mode_type), intent(in) :: mode
    integer, intent(in) :: ld(arg_count)
    type(layout), intent(out) :: l(arg_count)
    integer :: rows(arg_count), cols(arg_count), i

    call shapes(mode, rows, cols)
    do i = 1, arg_count
      l(i) = layout(rows(i), cols(i), ld(i), general, plain, .false.)
    end do
    l(arg_x)%part = merge(upper, lower, mode%upper)
    l(arg_r)%part = merge(upper, lower, mode%upper)
    if (mode%form == given_g) l(arg_g)%part = merge(upper, lower, mode%upper)
  end subroutine argument_layouts

  !> The problem whose nine matrix arguments have the layouts l.
  pure subroutine set_up_problem(mode, l, p)
    type(mode_type), intent(in) :: mode
    type(layout), intent(in) :: l(arg_count)
    type(problem), intent(out) :: p

    p%mode = mode
    p%a = op(l(arg_a))
    p%e = op(l(arg_e))
    p%g = l(arg_g)
    p%x = l(arg_x)
    p%f = l(arg_f)
    p%k = l(arg_k)
    p%xe = op(l(arg_xe))
    p%r = l(arg_r)
    p%c = op(l(arg_c))
    p%y = dense(mode%n, mode%n, p%a%width)
    p%y%by_rows = p%a%by_rows
    p%z = dense(mode%n, mode%m, p%a%width)

  contains

    pure function op(given)
      type(layout), intent(in) :: given
      type(layout) :: op

      op = given
      if (mode%transposed) op = transposed(given)
    end function op

  end subroutine set_up_problem

end module sg02cw_problems
