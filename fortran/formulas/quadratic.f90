!> The quadratic term V and the closed loop C, which read the same in both kinds of time.
!> Costs are in multiply-adds.
module sg02cw_quadratic
  use sg02cw_kinds, only: dp, long, zero, one
  use sg02cw_layouts, only: layout, both, transposed, with_part
  use sg02cw_matrices, only: add, mirror, multiply
  use sg02cw_modes, only: given_d, given_f
  use sg02cw_problems, only: problem
  use sg02cw_terms, only: quadratic, add_term, omit_term
  implicit none
  private
  public :: form_g, quadratic_of_g, quadratic_of_factors, close_loop, close_loop_of_factors

contains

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

  !> V = Y'G Y as a term of its own. W ends as the closed loop, if the job wants it.
  subroutine quadratic_of_g(p, a, g, lg, y, ly, w, lw, r, norms, spare, room)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: a(*), g(*), y(*)
    type(layout), intent(in) :: lg, ly, lw
    real(dp), intent(inout) :: w(*), r(*), norms(*), spare(*)
    integer(long), intent(in) :: room

    ! W = G Y                                                           N**3
    call multiply(one, g, lg, y, ly, zero, w, lw)
    ! R +/-= Y'W                                                        N**3 / 2
    call add_term(p, quadratic, p%s%sign, y, ly, w, lw, r, norms, spare, room)
    ! C = A +/- W
    if (p%s%wants_c) call add(one, a, p%a, p%s%sign, w, lw)
  end subroutine quadratic_of_g

  !> V from D, F, or H and K. With D, this leaves Z at the start of `work`.
  subroutine quadratic_of_factors(p, d, f, k, y, ly, r, norms, work, room)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: d(*), f(*), k(*), y(*)
    type(layout), intent(in) :: ly
    real(dp), intent(inout) :: r(*), norms(*), work(p%r%width, *)
    integer(long), intent(in) :: room
    integer(long) :: held

    if (p%s%m == 0) then
      call omit_term(p, quadratic, norms)
      return
    end if
    select case (p%s%form)
    case (given_d)
      ! Z = Y'D                                                         N**2 M
      call multiply(one, y, transposed(ly), d, p%g, zero, work, p%z)
      ! R +/-= Z Z'                                                     N**2 M / 2
      held = int(p%s%n, long) * p%s%m
      call add_term(p, quadratic, p%s%sign, work, transposed(p%z), work, transposed(p%z), &
                    r, norms, work(1, held + 1), room - held)
    case (given_f)
      ! R +/-= F F'                                                     N**2 M / 2
      call add_term(p, quadratic, p%s%sign, f, transposed(p%f), f, transposed(p%f), &
                    r, norms, work, room)
    case default
      ! R +/-= H K                                                      N**2 M / 2
      call add_term(p, quadratic, p%s%sign, f, transposed(p%f), k, p%k, r, norms, work, room)
    end select
  end subroutine quadratic_of_factors

  !> C = A +/- D Z', A +/- D F' or A +/- B K.                           N**2 M
  subroutine close_loop_of_factors(p, a, g, f, k, z, c)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: a(*), g(*), f(*), k(*), z(*)
    real(dp), intent(inout) :: c(*)

    select case (p%s%form)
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
    call multiply(p%s%sign, u, lu, v, lv, one, c, p%c)
  end subroutine close_loop

end module sg02cw_quadratic
