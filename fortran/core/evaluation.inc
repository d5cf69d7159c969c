! Which formulas a job runs, and where their intermediates are kept.
!
! `work` holds `lwork` elements, at least N * needed_columns. Array C is written last, so until
! then it serves as one more N-by-N intermediate.

!> R := Q + the terms, C and NORMS, as the job asks. R holds Q on entry, and N is positive.
subroutine evaluate(p, a, e, g, x, f, k, xe, r, c, norms, work, lwork)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*), xe(*)
  real(dp), intent(inout) :: r(*), c(*), norms(*), work(p%a%width, *)
  integer(long), intent(in) :: lwork
  integer(long) :: square
  logical :: through_g

  square = int(p%mode%n, long)**2
  through_g = p%mode%form == given_g
  if (p%mode%form == given_d .and. p%mode%m > p%mode%n) then
    through_g = forms_g(p%mode, lwork / p%mode%n)
  end if

  if (.not. p%mode%wants_r) then
    if (p%mode%discrete) then
      call closed_loop_alone(p, through_g, a, a, p%a, g, x, f, k, c, work)
    else
      call closed_loop_alone(p, through_g, a, e, p%e, g, x, f, k, c, work)
    end if
    return
  end if

  if (p%mode%discrete .and. .not. p%mode%general_e) then
    call add(-one, x, p%x, one, r, p%r)
  else if (p%mode%discrete .and. p%mode%wants_c) then
    call discrete_mass(p, e, x, c, p%c, r, norms, work, lwork)
  else if (p%mode%discrete) then
    call discrete_mass(p, e, x, work, p%y, r, norms, work(1, square + 1), lwork - square)
  end if

  if (through_g) then
    if (forms_y(p%mode)) then
      call form_y(p, a, e, x, work, p%y)
      call with_g(p, a, g, work, p%y, r, c, norms, work(1, square + 1), lwork - square)
    else
      call with_g(p, a, g, x, p%x, r, c, norms, work, lwork)
    end if
    return
  end if

  if (p%mode%y_given) then
    call with_factors(p, a, g, f, k, xe, p%xe, r, norms, work, lwork)
  else if (y_is_x(p%mode) .and. .not. (p%mode%wants_c .and. is_triangle(p%x))) then
    call with_factors(p, a, g, f, k, x, p%x, r, norms, work, lwork)
  else if (y_is_x(p%mode)) then
    call expand(x, p%x, c, p%c)
    call with_factors(p, a, g, f, k, c, with_part(p%c, both), r, norms, work, lwork)
  else if (p%mode%wants_c) then
    call form_y(p, a, e, x, c, p%c)
    call with_factors(p, a, g, f, k, c, p%c, r, norms, work, lwork)
  else
    call form_y(p, a, e, x, work, p%y)
    call with_factors(p, a, g, f, k, work, p%y, r, norms, work(1, square + 1), lwork - square)
  end if
  if (p%mode%wants_c) call close_loop_of_factors(p, a, g, f, k, work, c)
end subroutine evaluate

!> Y = X E or X A.                                                    N**3
subroutine form_y(p, a, e, x, y, ly)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: a(*), e(*), x(*)
  real(dp), intent(inout) :: y(*)
  type(layout), intent(in) :: ly

  if (p%mode%discrete) then
    call multiply(one, x, p%x, a, p%a, zero, y, ly)
  else
    call multiply(one, x, p%x, e, p%e, zero, y, ly)
  end if
end subroutine form_y

!> Adds the terms in A, and the quadratic term from its factors, to R.
subroutine with_factors(p, a, d, f, k, y, ly, r, norms, work, lwork)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: a(*), d(*), f(*), k(*), y(*)
  type(layout), intent(in) :: ly
  real(dp), intent(inout) :: r(*), norms(*), work(*)
  integer(long), intent(in) :: lwork

  call add_linear(p, a, y, ly, r, norms, work, lwork)
  call quadratic_of_factors(p, d, f, k, y, ly, r, norms, work, lwork)
end subroutine with_factors

!> Adds the terms in A and in G to R, and forms C. If array G holds D, G = D D' is formed first.
subroutine with_g(p, a, g, y, ly, r, c, norms, work, lwork)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: a(*), g(*), y(*)
  type(layout), intent(in) :: ly
  real(dp), intent(inout) :: r(*), c(*), norms(*), work(p%a%width, *)
  integer(long), intent(in) :: lwork
  type(layout) :: lg
  integer(long) :: square

  square = int(p%mode%n, long)**2
  if (p%mode%wants_norms) call add_linear(p, a, y, ly, r, norms, work, lwork)
  if (p%mode%form == given_g) then
    call place_w(g, p%g, work, lwork)
  else
    call form_g(p, g, work, p%y, lg)
    call place_w(work, lg, work(1, square + 1), lwork - square)
  end if

contains

  !> Chooses where G Y is kept: in array C if the job has it, and otherwise in the workspace.
  subroutine place_w(g, lg, rest, lwork)
    real(dp), intent(in) :: g(*)
    type(layout), intent(in) :: lg
    real(dp), intent(inout) :: rest(p%a%width, *)
    integer(long), intent(in) :: lwork

    if (p%mode%wants_c) then
      call finish(g, lg, c, p%c, rest, lwork)
    else
      call finish(g, lg, rest, p%y, rest(1, square + 1), lwork - square)
    end if
  end subroutine place_w

  !> Runs the formula that the job and DICO call for, with G Y in W.
  subroutine finish(g, lg, w, lw, work, lwork)
    real(dp), intent(in) :: g(*)
    type(layout), intent(in) :: lg, lw
    real(dp), intent(inout) :: w(*), work(*)
    integer(long), intent(in) :: lwork

    if (p%mode%wants_norms) then
      call quadratic_of_g(p, a, g, lg, y, ly, w, lw, r, norms, work, lwork)
    else if (p%mode%discrete) then
      call discrete_fused(p, a, g, lg, y, ly, w, lw, r)
    else
      call continuous_fused(p, a, g, lg, y, ly, w, lw, r)
    end if
  end subroutine finish

end subroutine with_g

!> Forms C alone, for JOB = C. U is E or A. It is cheaper to multiply X by G or D first than
!> to form Y = X U.
subroutine closed_loop_alone(p, through_g, a, u, lu, g, x, f, k, c, work)
  type(problem), intent(in) :: p
  logical, intent(in) :: through_g
  real(dp), intent(in) :: a(*), u(*), g(*), x(*), f(*), k(*)
  type(layout), intent(in) :: lu
  real(dp), intent(inout) :: c(*), work(*)
  type(layout) :: lg, thin

  if (.not. through_g) then
    if (p%mode%form == given_d .and. y_is_x(p%mode)) then
      ! Z = X D                                                       N**2 M
      call multiply(one, x, p%x, g, p%g, zero, work, p%z)
    else if (p%mode%form == given_d) then
      ! Z = U'(X D), where M <= N lets array C hold X D               2 N**2 M
      thin = submatrix(with_part(p%c, both), p%z%rows, p%z%cols)
      call multiply(one, x, p%x, g, p%g, zero, c, thin)
      call multiply(one, u, transposed(lu), c, thin, zero, work, p%z)
    end if
    call close_loop_of_factors(p, a, g, f, k, work, c)
  else if (y_is_x(p%mode)) then
    ! C = A +/- G X                                                   N**3
    if (p%mode%form == given_g) then
      call close_loop(p, a, g, p%g, x, p%x, c)
    else
      call form_g(p, g, work, p%y, lg)
      call close_loop(p, a, work, lg, x, p%x, c)
    end if
  else
    ! C = A +/- (G X) U                                               2 N**3
    if (p%mode%form == given_g) then
      call multiply(one, g, p%g, x, p%x, zero, work, p%y)
    else
      call form_g(p, g, c, p%c, lg)
      call multiply(one, c, lg, x, p%x, zero, work, p%y)
    end if
    call close_loop(p, a, work, p%y, u, lu, c)
  end if
end subroutine closed_loop_alone
