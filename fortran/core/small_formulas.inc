! The formulas of SG02CW on padded copies of the matrices. They are included once for each kind of
! tile, after linalg/tiles.inc. The cost beside a step is in multiply-adds.
!
! Every product has the form U W', with both factors stored by columns. So most copies hold
! transposes, whose names end in t: at is A', and yt is Y'. Three buffers hold all the copies, and
! each routine names them by what they hold there. R and C are written in place.

!> R := Q + the terms, C and NORMS, as the job asks. Each buffer has `length` doubles.
subroutine evaluate_on_tiles(p, a, e, g, x, f, k, xe, r, c, norms, buffers, length)
  type(small_problem), intent(in) :: p
  integer, intent(in) :: length
  real(dp), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*), xe(*)
  real(dp), intent(inout) :: r(*), c(*), norms(*), buffers(length, 3)

  if (p%mode%wants_r) then
    call add_terms(p, a, e, g, x, f, k, xe, r, c, norms, buffers(:, 1), buffers(:, 2), &
                   buffers(:, 3))
  else
    call closed_loop_alone(p, a, e, g, x, f, k, c, buffers(:, 1), buffers(:, 2), buffers(:, 3))
  end if
end subroutine evaluate_on_tiles

!> Whether the quadratic term is formed from G. With M > N, forming G = D D' saves time.
pure logical function is_through_g(p)
  type(small_problem), intent(in) :: p

  is_through_g = p%mode%form == given_g .or. (p%mode%form == given_d .and. p%m > p%n)
end function is_through_g

!> Adds every term to R, and forms C if the job asks for it.
subroutine add_terms(p, a, e, g, x, f, k, xe, r, c, norms, at, yt, spare)
  type(small_problem), intent(in) :: p
  real(dp), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*), xe(*)
  real(dp), intent(inout) :: r(*), c(*), norms(*), at(*), yt(*), spare(*)

  if (p%mode%discrete) then
    call start_discrete(p, a, e, x, xe, r, norms, at, yt, spare)
  else
    call start_continuous(p, a, e, x, xe, at, yt, spare)
  end if
  if (is_through_g(p) .and. .not. p%mode%wants_norms) then
    call fused_with_g(p, a, g, yt, at, spare, r, c)
    return
  end if

  ! R += A'Y, and Y'A in continuous time                                N**3 or N**3 / 2
  call add_term(p, linear, one, p%n, at, yt, spare, r, norms)
  if (is_through_g(p)) then
    call quadratic_of_g(p, a, g, yt, at, spare, r, c, norms)
  else
    call quadratic_of_factors(p, a, g, f, k, yt, at, spare, r, c, norms)
  end if
end subroutine add_terms

!> Continuous time: forms Y' = E'X, and loads A'.
subroutine start_continuous(p, a, e, x, xe, at, yt, whole_x)
  type(small_problem), intent(in) :: p
  real(dp), intent(in) :: a(*), e(*), x(*), xe(*)
  real(dp), intent(inout) :: at(*), yt(*), whole_x(*)

  if (p%mode%y_given) then
    call load_transposed(p, arg_xe, p%n, p%n, xe, yt)
  else if (p%mode%general_e) then
    call times_x(p, arg_e, e, x, at, whole_x, yt)
  else
    call load_whole(p, arg_x, x, yt)
  end if
  call load_transposed(p, arg_a, p%n, p%n, a, at)
end subroutine start_continuous

!> Discrete time: subtracts E'X E from R, forms Y' = A'X, and loads A'.
subroutine start_discrete(p, a, e, x, xe, r, norms, at, yt, whole_x)
  type(small_problem), intent(in) :: p
  real(dp), intent(in) :: a(*), e(*), x(*), xe(*)
  real(dp), intent(inout) :: r(*), norms(*), at(*), yt(*), whole_x(*)

  if (p%mode%general_e) call subtract_mass(p, e, x, at, yt, whole_x, r, norms)
  if (p%mode%y_given) then
    call load_transposed(p, arg_a, p%n, p%n, a, at)
    call load_transposed(p, arg_xe, p%n, p%n, xe, yt)
    if (.not. p%mode%general_e) call load_whole(p, arg_x, x, whole_x)
  else
    call times_x(p, arg_a, a, x, at, whole_x, yt)
  end if
  if (.not. p%mode%general_e) then
    ! R -= X
    call add_to_triangle(p%n, p%part, -one, whole_x, p%span, r, ld(p, arg_r))
  end if
end subroutine start_discrete

!> R -= E'X E, for a general E.
subroutine subtract_mass(p, e, x, et, w, spare, r, norms)
  type(small_problem), intent(in) :: p
  real(dp), intent(in) :: e(*), x(*)
  real(dp), intent(inout) :: et(*), w(*), spare(*), r(*), norms(*)

  ! W = E'X                                                             N**3
  call times_x(p, arg_e, e, x, et, spare, w)
  ! R -= W E                                                            N**3 / 2
  call add_term(p, mass, -one, p%n, w, et, spare, r, norms)
end subroutine subtract_mass

!> W = U'X, where U is A or E. This leaves U' and the whole of X in their buffers.     N**3
subroutine times_x(p, arg, u, x, ut, whole_x, w)
  type(small_problem), intent(in) :: p
  integer, intent(in) :: arg
  real(dp), intent(in) :: u(*), x(*)
  real(dp), intent(inout) :: ut(*), whole_x(*), w(*)

  call load_transposed(p, arg, p%n, p%n, u, ut)
  call load_whole(p, arg_x, x, whole_x)
  call multiply(p%n, p%n, p%n, general, one, ut, whole_x, zero, w, p%span)
end subroutine times_x

!> Adds the terms in A and in G to R at once, and forms C. W' starts as A'.
subroutine fused_with_g(p, a, g, yt, wt, whole_g, r, c)
  type(small_problem), intent(in) :: p
  real(dp), intent(in) :: a(*), g(*), yt(*)
  real(dp), intent(inout) :: wt(*), whole_g(*), r(*), c(*)
  real(dp) :: share, no_norms(1)

  call load_g(p, g, whole_g, wt)
  if (p%mode%form == given_d) call load_transposed(p, arg_a, p%n, p%n, a, wt)  ! D D' took its place
  ! W = A +/- G Y / 2 in continuous time, and A +/- G Y in discrete     N**3
  share = merge(one, half, p%mode%discrete)
  call multiply(p%n, p%n, p%n, general, share * p%mode%sign, yt, whole_g, one, wt, p%span)
  ! R += W'Y + Y'W = A'Y + Y'A +/- Y'G Y, or W'Y = A'Y +/- Y'G Y        N**3 or N**3 / 2
  call add_term(p, linear, one, p%n, wt, yt, whole_g, r, no_norms)
  ! C = 2 W - A, or W
  if (p%mode%wants_c) call store_c(p, one / share, wt, .true., one - one / share, a, c, whole_g)
end subroutine fused_with_g

!> Adds V = Y'G Y to R as a term of its own, and forms C.
subroutine quadratic_of_g(p, a, g, yt, wt, spare, r, c, norms)
  type(small_problem), intent(in) :: p
  real(dp), intent(in) :: a(*), g(*), yt(*)
  real(dp), intent(inout) :: wt(*), spare(*), r(*), c(*), norms(*)

  ! W = G Y                                                             N**3
  call load_g(p, g, spare, wt)
  call multiply(p%n, p%n, p%n, general, one, yt, spare, zero, wt, p%span)
  ! R +/-= W'Y                                                          N**3 / 2
  call add_term(p, quadratic, p%mode%sign, p%n, wt, yt, spare, r, norms)
  ! C = A +/- W
  if (p%mode%wants_c) call store_c(p, p%mode%sign, wt, .true., one, a, c, spare)
end subroutine quadratic_of_g

!> Adds V to R, from D, F, or H and K, and forms C. Y' is overwritten.
subroutine quadratic_of_factors(p, a, g, f, k, yt, z, spare, r, c, norms)
  type(small_problem), intent(in) :: p
  real(dp), intent(in) :: a(*), g(*), f(*), k(*)
  real(dp), intent(inout) :: yt(*), z(*), spare(*), r(*), c(*), norms(*)

  if (p%m == 0) then
    if (p%mode%wants_norms) norms(quadratic) = zero
  else
    call form_z(p, g, f, k, yt, z, spare)
    ! R +/-= H Z' or Z Z'                                               N**2 M / 2
    if (p%mode%form == given_h) then
      call load_matrix(p, arg_f, p%n, p%m, f, .false., yt)
      call add_term(p, quadratic, p%mode%sign, p%m, yt, z, spare, r, norms)
    else
      call add_term(p, quadratic, p%mode%sign, p%m, z, z, spare, r, norms)
    end if
  end if
  if (p%mode%wants_c) call close_loop_of_factors(p, a, g, z, yt, spare, c)
end subroutine quadratic_of_factors

!> Z = Y'D, F or K', which is N by M.
subroutine form_z(p, d, f, k, yt, z, dt)
  type(small_problem), intent(in) :: p
  real(dp), intent(in) :: d(*), f(*), k(*), yt(*)
  real(dp), intent(inout) :: z(*), dt(*)

  select case (p%mode%form)
  case (given_d)
    ! Z = Y'D                                                           N**2 M
    call load_transposed(p, arg_g, p%n, p%m, d, dt)
    call multiply(p%n, p%m, p%n, general, one, yt, dt, zero, z, p%span)
  case (given_f)
    call load_matrix(p, arg_f, p%n, p%m, f, .false., z)
  case default
    call load_transposed(p, arg_k, p%m, p%n, k, z)
  end select
end subroutine form_z

!> Forms C alone, for JOB = C.
subroutine closed_loop_alone(p, a, e, g, x, f, k, c, z, yt, spare)
  type(small_problem), intent(in) :: p
  real(dp), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*)
  real(dp), intent(inout) :: c(*), z(*), yt(*), spare(*)

  if (is_through_g(p)) then
    if (y_is_x(p%mode)) then
      call load_whole(p, arg_x, x, yt)
    else if (p%mode%discrete) then
      call times_x(p, arg_a, a, x, z, spare, yt)
    else
      call times_x(p, arg_e, e, x, z, spare, yt)
    end if
    ! C = A +/- G Y                                                     N**3
    call load_g(p, g, z, spare)
    call close_loop(p, a, p%n, z, yt, spare, c)
    return
  end if

  if (p%m == 0) then
    continue
  else if (p%mode%form /= given_d .or. y_is_x(p%mode)) then
    if (p%mode%form == given_d) call load_whole(p, arg_x, x, yt)
    call form_z(p, g, f, k, yt, z, spare)
  else if (p%mode%discrete) then
    call form_z_without_y(p, arg_a, a, g, x, z, yt, spare)
  else
    call form_z_without_y(p, arg_e, e, g, x, z, yt, spare)
  end if
  call close_loop_of_factors(p, a, g, z, yt, spare, c)
end subroutine closed_loop_alone

!> Z = U'(X D), where U is A or E. That is cheaper than forming Y = X U.     2 N**2 M
subroutine form_z_without_y(p, arg, u, d, x, z, wt, spare)
  type(small_problem), intent(in) :: p
  integer, intent(in) :: arg
  real(dp), intent(in) :: u(*), d(*), x(*)
  real(dp), intent(inout) :: z(*), wt(*), spare(*)

  ! W = X D
  call load_transposed(p, arg_g, p%n, p%m, d, z)
  call load_whole(p, arg_x, x, spare)
  call multiply(p%m, p%n, p%n, general, one, z, spare, zero, wt, p%span)
  ! Z = U'W
  call load_transposed(p, arg, p%n, p%n, u, spare)
  call multiply(p%n, p%m, p%n, general, one, spare, wt, zero, z, p%span)
end subroutine form_z_without_y

!> C = A +/- D Z' or A +/- B Z', with D or B in array G.                N**2 M
subroutine close_loop_of_factors(p, a, g, z, factor, spare, c)
  type(small_problem), intent(in) :: p
  real(dp), intent(in) :: a(*), g(*), z(*)
  real(dp), intent(inout) :: factor(*), spare(*), c(*)

  if (p%m > 0) call load_matrix(p, arg_g, p%n, p%m, g, .false., factor)
  call close_loop(p, a, p%m, factor, z, spare, c)
end subroutine close_loop_of_factors

!> C = A +/- U W'. The product is formed the way that C is stored. U is overwritten.
subroutine close_loop(p, a, inner, u, w, feedback, c)
  type(small_problem), intent(in) :: p
  integer(long), intent(in) :: inner
  real(dp), intent(in) :: a(*), w(*)
  real(dp), intent(inout) :: u(*), feedback(*), c(*)

  if (inner == 0) then
    feedback(1:(last(p%n) + v) * p%span) = zero
  else if (p%transposed(arg_c)) then
    call multiply(p%n, p%n, inner, general, one, w, u, zero, feedback, p%span)
  else
    call multiply(p%n, p%n, inner, general, one, u, w, zero, feedback, p%span)
  end if
  call store_c(p, p%mode%sign, feedback, p%transposed(arg_c), one, a, c, u)
end subroutine close_loop

!> With S = U W': R := R + alpha S, and S's norm if the job asks for norms. S is symmetric, so that
!> only a triangle is formed. But the term in A is not in continuous time, and S' is added too.
subroutine add_term(p, which, alpha, inner, u, w, s, r, norms)
  type(small_problem), intent(in) :: p
  integer, intent(in) :: which
  integer(long), intent(in) :: inner
  real(dp), intent(in) :: alpha, u(*), w(*)
  real(dp), intent(inout) :: s(*), r(*), norms(*)
  real(dp) :: squares
  integer :: part

  part = merge(general, p%part, which == linear .and. .not. p%mode%discrete)
  call multiply(p%n, p%n, inner, part, one, u, w, zero, s, p%span)
  if (p%mode%wants_norms) then
    squares = sum_of_squares(p%n, part, s, p%span)
    norms(which) = norm_from_squares(squares, s, &
                                     layout(p%mode%n, p%mode%n, int(p%span), part, plain, .false.))
  end if
  if (part == general) call add_transpose(p%n, p%part, s, p%span)
  call add_to_triangle(p%n, p%part, alpha, s, p%span, r, ld(p, arg_r))
end subroutine add_term

! The rest copy between the caller's arrays and the buffers.

!> Loads the whole of G, or forms G = D D' if array G holds D.          N**2 M / 2
subroutine load_g(p, g, whole_g, spare)
  type(small_problem), intent(in) :: p
  real(dp), intent(in) :: g(*)
  real(dp), intent(inout) :: whole_g(*), spare(*)

  if (p%mode%form == given_g) then
    call load_whole(p, arg_g, g, whole_g)
  else
    call load_matrix(p, arg_g, p%n, p%m, g, .false., whole_g)
    call multiply(p%n, p%n, p%m, upper, one, whole_g, whole_g, zero, spare, p%span)
    call load_symmetric(p%n, upper, spare, p%span, whole_g, p%span)
  end if
end subroutine load_g

!> T := the symmetric matrix of which an argument holds a triangle.
subroutine load_whole(p, arg, array, t)
  type(small_problem), intent(in) :: p
  integer, intent(in) :: arg
  real(dp), intent(in) :: array(*)
  real(dp), intent(inout) :: t(*)

  call load_symmetric(p%n, p%part, array, ld(p, arg), t, p%span)
end subroutine load_whole

!> T := the transpose of an argument's matrix, which has these rows and columns.
subroutine load_transposed(p, arg, rows, cols, array, t)
  type(small_problem), intent(in) :: p
  integer, intent(in) :: arg
  integer(long), intent(in) :: rows, cols
  real(dp), intent(in) :: array(*)
  real(dp), intent(inout) :: t(*)

  call load_matrix(p, arg, rows, cols, array, .true., t)
end subroutine load_transposed

!> T := an argument's matrix, or its transpose. This is where TRANS takes effect.
subroutine load_matrix(p, arg, rows, cols, array, wants_transpose, t)
  type(small_problem), intent(in) :: p
  integer, intent(in) :: arg
  integer(long), intent(in) :: rows, cols
  real(dp), intent(in) :: array(*)
  logical, intent(in) :: wants_transpose
  real(dp), intent(inout) :: t(*)

  call load(merge(cols, rows, p%transposed(arg)), merge(rows, cols, p%transposed(arg)), array, &
            ld(p, arg), wants_transpose .neqv. p%transposed(arg), t, p%span)
end subroutine load_matrix

!> C := alpha W + beta A, where the buffer t holds W, or W' if it `is_transposed`.
subroutine store_c(p, alpha, t, is_transposed, beta, a, c, spare)
  type(small_problem), intent(in) :: p
  real(dp), intent(in) :: alpha, beta, a(*)
  logical, intent(in) :: is_transposed
  real(dp), intent(inout) :: t(*), c(*), spare(*)

  if (is_transposed .neqv. p%transposed(arg_c)) call transpose_in_place(p%n, t, p%span)
  if (p%transposed(arg_a) .eqv. p%transposed(arg_c)) then
    call store_sum(p%n, alpha, t, p%span, beta, a, ld(p, arg_a), c, ld(p, arg_c))
  else  ! only from Python, whose arrays may be stored either way
    call load_matrix(p, arg_a, p%n, p%n, a, p%transposed(arg_c), spare)
    call store_sum(p%n, alpha, t, p%span, beta, spare, p%span, c, ld(p, arg_c))
  end if
end subroutine store_c

!> The leading dimension of an argument.
pure integer(long) function ld(p, arg)
  type(small_problem), intent(in) :: p
  integer, intent(in) :: arg

  ld = p%ld(arg)
end function ld
