!> Which formulas a job runs, and where their intermediates are kept.
!>
!> `work` holds `room` elements, at least N * needed_columns. Array C is written last, so until
!> then it serves as one more N-by-N intermediate.
module sg02cw_evaluation
  use sg02cw_kinds, only: dp, long, zero, one
  use sg02cw_layouts, only: layout, both, transposed, window, with_part, is_triangle
  use sg02cw_sums, only: expand
  use sg02cw_matrices, only: add, multiply
  use sg02cw_modes, only: given_g, given_d, y_is_x
  use sg02cw_workspace, only: forms_y, forms_g
  use sg02cw_problems, only: problem
  use sg02cw_continuous, only: continuous_linear, continuous_fused
  use sg02cw_discrete, only: discrete_mass, discrete_linear, discrete_fused
  use sg02cw_quadratic, only: form_g, quadratic_of_g, quadratic_of_factors, close_loop, &
                              close_loop_of_factors
  implicit none
  private
  public :: evaluate

contains

  !> R := Q + the terms, C and NORMS, as the job asks. R holds Q on entry, and N is positive.
  subroutine evaluate(p, a, e, g, x, f, k, xe, r, c, norms, work, room)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*), xe(*)
    real(dp), intent(inout) :: r(*), c(*), norms(*), work(p%a%width, *)
    integer(long), intent(in) :: room
    integer(long) :: square
    logical :: through_g

    square = int(p%s%n, long)**2
    through_g = p%s%form == given_g
    if (p%s%form == given_d .and. p%s%m > p%s%n) through_g = forms_g(p%s, room / p%s%n)

    if (.not. p%s%wants_r) then
      if (p%s%discrete) then
        call closed_loop_alone(p, through_g, a, a, p%a, g, x, f, k, c, work)
      else
        call closed_loop_alone(p, through_g, a, e, p%e, g, x, f, k, c, work)
      end if
      return
    end if

    if (p%s%discrete .and. .not. p%s%general_e) then
      call add(-one, x, p%x, one, r, p%r)
    else if (p%s%discrete .and. p%s%wants_c) then
      call discrete_mass(p, e, x, c, p%c, r, norms, work, room)
    else if (p%s%discrete) then
      call discrete_mass(p, e, x, work, p%y, r, norms, work(1, square + 1), room - square)
    end if

    if (through_g) then
      if (forms_y(p%s)) then
        call form_y(p, a, e, x, work, p%y)
        call with_g(p, a, g, work, p%y, r, c, norms, work(1, square + 1), room - square)
      else
        call with_g(p, a, g, x, p%x, r, c, norms, work, room)
      end if
      return
    end if

    if (p%s%y_given) then
      call with_factors(p, a, g, f, k, xe, p%xe, r, norms, work, room)
    else if (y_is_x(p%s) .and. .not. (p%s%wants_c .and. is_triangle(p%x))) then
      call with_factors(p, a, g, f, k, x, p%x, r, norms, work, room)
    else if (y_is_x(p%s)) then
      call expand(x, p%x, c, p%c)
      call with_factors(p, a, g, f, k, c, with_part(p%c, both), r, norms, work, room)
    else if (p%s%wants_c) then
      call form_y(p, a, e, x, c, p%c)
      call with_factors(p, a, g, f, k, c, p%c, r, norms, work, room)
    else
      call form_y(p, a, e, x, work, p%y)
      call with_factors(p, a, g, f, k, work, p%y, r, norms, work(1, square + 1), room - square)
    end if
    if (p%s%wants_c) call close_loop_of_factors(p, a, g, f, k, work, c)
  end subroutine evaluate

  !> Y = X E or X A.                                                    N**3
  subroutine form_y(p, a, e, x, y, ly)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: a(*), e(*), x(*)
    real(dp), intent(inout) :: y(*)
    type(layout), intent(in) :: ly

    if (p%s%discrete) then
      call multiply(one, x, p%x, a, p%a, zero, y, ly)
    else
      call multiply(one, x, p%x, e, p%e, zero, y, ly)
    end if
  end subroutine form_y

  subroutine add_linear(p, a, y, ly, r, norms, spare, room)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: a(*), y(*)
    type(layout), intent(in) :: ly
    real(dp), intent(inout) :: r(*), norms(*), spare(*)
    integer(long), intent(in) :: room

    if (p%s%discrete) then
      call discrete_linear(p, a, y, ly, r, norms, spare, room)
    else
      call continuous_linear(p, a, y, ly, r, norms, spare, room)
    end if
  end subroutine add_linear

  subroutine with_factors(p, a, d, f, k, y, ly, r, norms, work, room)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: a(*), d(*), f(*), k(*), y(*)
    type(layout), intent(in) :: ly
    real(dp), intent(inout) :: r(*), norms(*), work(*)
    integer(long), intent(in) :: room

    call add_linear(p, a, y, ly, r, norms, work, room)
    call quadratic_of_factors(p, d, f, k, y, ly, r, norms, work, room)
  end subroutine with_factors

  !> R and C from G, which is formed first if array G holds D.
  subroutine with_g(p, a, g, y, ly, r, c, norms, work, room)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: a(*), g(*), y(*)
    type(layout), intent(in) :: ly
    real(dp), intent(inout) :: r(*), c(*), norms(*), work(p%a%width, *)
    integer(long), intent(in) :: room
    type(layout) :: lg
    integer(long) :: square

    square = int(p%s%n, long)**2
    if (p%s%wants_norms) call add_linear(p, a, y, ly, r, norms, work, room)
    if (p%s%form == given_g) then
      call place_w(g, p%g, work, room)
    else
      call form_g(p, g, work, p%y, lg)
      call place_w(work, lg, work(1, square + 1), room - square)
    end if

  contains

    subroutine place_w(g, lg, rest, room)
      real(dp), intent(in) :: g(*)
      type(layout), intent(in) :: lg
      real(dp), intent(inout) :: rest(p%a%width, *)
      integer(long), intent(in) :: room

      if (p%s%wants_c) then
        call finish(g, lg, c, p%c, rest, room)
      else
        call finish(g, lg, rest, p%y, rest(1, square + 1), room - square)
      end if
    end subroutine place_w

    subroutine finish(g, lg, w, lw, spare, room)
      real(dp), intent(in) :: g(*)
      type(layout), intent(in) :: lg, lw
      real(dp), intent(inout) :: w(*), spare(*)
      integer(long), intent(in) :: room

      if (p%s%wants_norms) then
        call quadratic_of_g(p, a, g, lg, y, ly, w, lw, r, norms, spare, room)
      else if (p%s%discrete) then
        call discrete_fused(p, a, g, lg, y, ly, w, lw, r)
      else
        call continuous_fused(p, a, g, lg, y, ly, w, lw, r)
      end if
    end subroutine finish

  end subroutine with_g

  !> JOB = C. Y = X U is not formed, where U is E or A: X meets the thinner factor first.
  subroutine closed_loop_alone(p, through_g, a, u, lu, g, x, f, k, c, work)
    type(problem), intent(in) :: p
    logical, intent(in) :: through_g
    real(dp), intent(in) :: a(*), u(*), g(*), x(*), f(*), k(*)
    type(layout), intent(in) :: lu
    real(dp), intent(inout) :: c(*), work(*)
    type(layout) :: lg, thin

    if (.not. through_g) then
      if (p%s%form == given_d .and. y_is_x(p%s)) then
        ! Z = X D                                                       N**2 M
        call multiply(one, x, p%x, g, p%g, zero, work, p%z)
      else if (p%s%form == given_d) then
        ! Z = U'(X D), where M <= N lets array C hold X D               2 N**2 M
        thin = window(with_part(p%c, both), p%z%rows, p%z%cols)
        call multiply(one, x, p%x, g, p%g, zero, c, thin)
        call multiply(one, u, transposed(lu), c, thin, zero, work, p%z)
      end if
      call close_loop_of_factors(p, a, g, f, k, work, c)
    else if (y_is_x(p%s)) then
      ! C = A +/- G X                                                   N**3
      if (p%s%form == given_g) then
        call close_loop(p, a, g, p%g, x, p%x, c)
      else
        call form_g(p, g, work, p%y, lg)
        call close_loop(p, a, work, lg, x, p%x, c)
      end if
    else
      ! C = A +/- (G X) U                                               2 N**3
      if (p%s%form == given_g) then
        call multiply(one, g, p%g, x, p%x, zero, work, p%y)
      else
        call form_g(p, g, c, p%c, lg)
        call multiply(one, c, lg, x, p%x, zero, work, p%y)
      end if
      call close_loop(p, a, work, p%y, u, lu, c)
    end if
  end subroutine closed_loop_alone

end module sg02cw_evaluation
