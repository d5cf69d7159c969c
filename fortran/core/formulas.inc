! Each term of the residual, and the closed loop, written once for every layout.
!
!   continuous time   R = Q + Y'A + A'Y +/- V        Y = X E
!   discrete time     R = Q - E'X E + A'Y +/- V      Y = X A
!
! The cost beside a step is in multiply-adds. In every routine, `work` is free workspace of
! `lwork` elements, and a term's norm goes into `norms` if the job asks for norms.

!> Adds the terms in A to R.
subroutine add_linear(p, a, y, ly, r, norms, work, lwork)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: a(*), y(*)
  type(layout), intent(in) :: ly
  real(dp), intent(inout) :: r(*), norms(*), work(*)
  integer(long), intent(in) :: lwork

  if (p%mode%discrete) then
    ! R += A'Y                                                        N**3 / 2
    call add_term(p, linear, one, a, p%a, y, ly, r, norms, work, lwork)
  else if (p%r%part == general) then
    ! R += A'Y. X is not symmetric, and the caller adds E'X A.        N**3
    call add_term(p, linear, one, a, p%a, y, ly, r, norms, work, lwork)
  else if (p%mode%wants_norms) then
    ! R += Y'A + A'Y, and the norm of Y'A                             N**3
    call add_with_norm(one, y, transposed(ly), 0, a, p%a, .true., r, p%r, &
                       norms(norm_index(p, linear)), work, lwork)
  else
    ! R += Y'A + A'Y                                                  N**3
    call add_pair(y, ly, a, p%a, r, p%r)
  end if
end subroutine add_linear

!> Continuous time: adds the terms in A and in G to R at once. W ends as the closed loop,
!> if the job wants it.
subroutine continuous_fused(p, a, g, lg, y, ly, w, lw, r)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: a(*), g(*), y(*)
  type(layout), intent(in) :: lg, ly, lw
  real(dp), intent(inout) :: w(*), r(*)

  call add(one, a, p%a, zero, w, lw)
  if (p%mode%wants_c) then
    ! W = A +/- G Y / 2                                               N**3
    call multiply(half * p%mode%sign, g, lg, y, ly, one, w, lw)
  else
    ! W = A +/- T Y, where T + T' = G                                 N**3 / 2
    call add_half_product(p%mode%sign, g, lg, y, ly, w, lw)
  end if
  ! R += Y'W + W'Y = Y'A + A'Y +/- Y'G Y                              N**3
  call add_pair(y, ly, w, lw, r, p%r)
  ! C = 2 W - A
  if (p%mode%wants_c) call add(-one, a, p%a, two, w, lw)
end subroutine continuous_fused

!> W := W + alpha T Y, for some T with T + T' = G.
!> T is block triangular with half of G's diagonal blocks, so this costs about half of G Y.
recursive subroutine add_half_product(alpha, g, lg, y, ly, w, lw)
  real(dp), intent(in) :: alpha, g(*), y(*)
  real(dp), intent(inout) :: w(*)
  type(layout), intent(in) :: lg, ly, lw
  type(layout) :: qg, qy(2), qw(2)
  integer(long) :: ig, iy(2), iw(2)
  integer :: edge(0:2), i

  ! Below this order, halving costs more in calls than it saves in arithmetic.
  if (lg%rows <= 48 .or. is_triangle(ly)) then
    call multiply(half * alpha, g, lg, y, ly, one, w, lw)
    return
  end if
  edge = halves(lg%rows, 2)
  do i = 1, 2
    call get_block(lg, edge, edge, i, i, qg, ig)
    call get_block(ly, edge, halves(ly%cols, 1), i, 1, qy(i), iy(i))
    call get_block(lw, edge, halves(lw%cols, 1), i, 1, qw(i), iw(i))
    call add_half_product(alpha, g(ig), qg, y(iy(i)), qy(i), w(iw(i)), qw(i))
  end do
  i = merge(2, 1, lg%part == lower)
  call get_block(lg, edge, edge, i, 3 - i, qg, ig)
  call multiply(alpha, g(ig), qg, y(iy(3 - i)), qy(3 - i), one, w(iw(i)), qw(i))
end subroutine add_half_product

!> Discrete time: subtracts E'X E from R, for a general E. W is workspace.
subroutine discrete_mass(p, e, x, w, lw, r, norms, work, lwork)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: e(*), x(*)
  type(layout), intent(in) :: lw
  real(dp), intent(inout) :: w(*), r(*), norms(*), work(*)
  integer(long), intent(in) :: lwork

  ! W = X E                                                           N**3
  call multiply(one, x, p%x, e, p%e, zero, w, lw)
  ! R -= E'W                                                          N**3 / 2
  call add_term(p, mass, -one, e, p%e, w, lw, r, norms, work, lwork)
end subroutine discrete_mass

!> Discrete time: adds the terms in A and in G to R at once. W ends as the closed loop.
subroutine discrete_fused(p, a, g, lg, y, ly, w, lw, r)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: a(*), g(*), y(*)
  type(layout), intent(in) :: lg, ly, lw
  real(dp), intent(inout) :: w(*), r(*)

  ! W = A +/- G Y                                                     N**3
  call add(one, a, p%a, zero, w, lw)
  call multiply(p%mode%sign, g, lg, y, ly, one, w, lw)
  ! R += Y'W = A'X A +/- Y'G Y                                        N**3 / 2
  call multiply(one, y, transposed(ly), w, lw, one, r, p%r)
end subroutine discrete_fused

!> G = D D' in the N-by-N array that `space` describes. lg is its layout afterwards.
subroutine form_g(p, d, g, space, lg)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: d(*)
  real(dp), intent(inout) :: g(*)
  type(layout), intent(in) :: space
  type(layout), intent(out) :: lg

  ! G = D D'                                                          N**2 M / 2
  lg = with_part(space, p%r%part)
  call multiply(one, d, p%g, d, transposed(p%g), zero, g, lg)
  call mirror(g, lg)
  lg%part = both
end subroutine form_g

!> Adds V = Y'G Y to R as a term of its own. W ends as the closed loop, if the job wants it.
subroutine quadratic_of_g(p, a, g, lg, y, ly, w, lw, r, norms, work, lwork)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: a(*), g(*), y(*)
  type(layout), intent(in) :: lg, ly, lw
  real(dp), intent(inout) :: w(*), r(*), norms(*), work(*)
  integer(long), intent(in) :: lwork

  ! W = G Y                                                           N**3
  call multiply(one, g, lg, y, ly, zero, w, lw)
  ! R +/-= Y'W                                                        N**3 / 2
  call add_term(p, quadratic, p%mode%sign, y, ly, w, lw, r, norms, work, lwork)
  ! C = A +/- W
  if (p%mode%wants_c) call add(one, a, p%a, p%mode%sign, w, lw)
end subroutine quadratic_of_g

!> Adds V to R, from D, F, or H and K. With D, this leaves Z = Y'D at the start of `work`.
subroutine quadratic_of_factors(p, d, f, k, y, ly, r, norms, work, lwork)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: d(*), f(*), k(*), y(*)
  type(layout), intent(in) :: ly
  real(dp), intent(inout) :: r(*), norms(*), work(p%r%width, *)
  integer(long), intent(in) :: lwork
  integer(long) :: held

  if (p%mode%m == 0) then
    if (p%mode%wants_norms) norms(norm_index(p, quadratic):norm_index(p, mass) - 1) = zero
    return
  end if
  select case (p%mode%form)
  case (given_d)
    ! Z = Y'D                                                         N**2 M
    call multiply(one, y, transposed(ly), d, p%g, zero, work, p%z)
    ! R +/-= Z Z'                                                     N**2 M / 2
    held = int(p%mode%n, long) * p%mode%m
    call add_term(p, quadratic, p%mode%sign, work, transposed(p%z), work, transposed(p%z), &
                  r, norms, work(1, held + 1), lwork - held)
  case (given_f)
    ! R +/-= F F'                                                     N**2 M / 2
    call add_term(p, quadratic, p%mode%sign, f, transposed(p%f), f, transposed(p%f), &
                  r, norms, work, lwork)
  case default
    ! R +/-= H K                                                      N**2 M / 2
    call add_term(p, quadratic, p%mode%sign, f, transposed(p%f), k, p%k, r, norms, work, lwork)
  end select
end subroutine quadratic_of_factors

!> C = A +/- D Z', A +/- D F' or A +/- B K.                           N**2 M
subroutine close_loop_of_factors(p, a, g, f, k, z, c)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: a(*), g(*), f(*), k(*), z(*)
  real(dp), intent(inout) :: c(*)

  select case (p%mode%form)
  case (given_d)
    call close_loop(p, a, g, p%g, z, transposed(p%z), c)
  case (given_f)
    call close_loop(p, a, g, p%g, f, transposed(p%f), c)
  case default
    call close_loop(p, a, g, p%g, k, p%k, c)
  end select
end subroutine close_loop_of_factors

!> C = A +/- U V.
subroutine close_loop(p, a, u, lu, v, lv, c)
  type(problem), intent(in) :: p
  real(dp), intent(in) :: a(*), u(*), v(*)
  type(layout), intent(in) :: lu, lv
  real(dp), intent(inout) :: c(*)

  call add(one, a, p%a, zero, c, p%c)
  call multiply(p%mode%sign, u, lu, v, lv, one, c, p%c)
end subroutine close_loop

!> R := R + alpha U'V. If R is a triangle, U'V is symmetric, and only that is formed.
subroutine add_term(p, which, alpha, u, lu, v, lv, r, norms, work, lwork)
  type(problem), intent(in) :: p
  integer, intent(in) :: which
  real(dp), intent(in) :: alpha, u(*), v(*)
  type(layout), intent(in) :: lu, lv
  real(dp), intent(inout) :: r(*), norms(*), work(*)
  integer(long), intent(in) :: lwork

  if (p%mode%wants_norms) then
    call add_with_norm(alpha, u, transposed(lu), 0, v, lv, .false., r, p%r, &
                       norms(norm_index(p, which)), work, lwork)
  else
    call multiply(alpha, u, transposed(lu), v, lv, one, r, p%r)
  end if
end subroutine add_term

!> Where a term's norm starts in `norms`. Each norm takes as many doubles as a matrix element.
pure integer function norm_index(p, which)
  type(problem), intent(in) :: p
  integer, intent(in) :: which

  norm_index = 1 + (which - 1) * p%r%width
end function norm_index
