!> The residual of one of SciPy's four equations, with its gain, closed loop and relative size.
!>
!> Each is SG02CW's with JOBG = H and FLAG = M. Lyapunov's have M = 0, JOB = B and TRANS = T.
!> X is either symmetric, or general along with R; the equation is then evaluated as written.
module sg02cw_residuals
  use sg02cw_kinds, only: dp, long, lanes, zero, one
  use sg02cw_layouts, only: layout, general, both, twofold, bundle, transposed, with_part, &
                            footprint
  use sg02cw_matrices, only: add, mirror, multiply
  use sg02cw_norms, only: frobenius
  use sg02cw_modes, only: mode
  use sg02cw_problems, only: problem
  use sg02cw_terms, only: linear, mass, place, add_term
  use sg02cw_evaluation, only: evaluate
  use sg02cw_verdicts, only: sound
  use sg02cw_gains, only: equation, gain_length, form_gain, turn_inputs
  implicit none
  private
  public :: assessment_length, assess

  !> The norms of the four terms follow SG02CW's NORMS. In continuous time, `mass` is E'X A.
  integer, parameter :: constant = 4

contains

  !> Doubles of workspace, given the `room` in elements that SG02CW's formulas get, and an
  !> N-by-M layout. H comes first, and in twofold arithmetic T and the turned S, B and R follow.
  pure integer(long) function assessment_length(z, room)
    type(layout), intent(in) :: z
    integer(long), intent(in) :: room

    assessment_length = held_length(z) + max(room * z%width, gain_length(z))
  end function assessment_length

  pure integer(long) function held_length(z)
    type(layout), intent(in) :: z

    held_length = footprint(z)
    if (z%width == twofold) held_length = 3 * footprint(z) + 2 * twofold * int(z%cols, long)**2
  end function held_length

  !> R holds all of Q on entry, and all of the residual on exit. It has no gaps.
  subroutine assess(eq, a, e, b, x, s, weight, r, c, gain, norm, relative, work, room, verdict)
    type(equation), intent(in) :: eq
    real(dp), intent(in) :: a(*), e(*), b(*), x(*), s(*), weight(*)
    real(dp), intent(inout) :: r(*), c(*), gain(*), norm(*), relative(*), work(*)
    integer(long), intent(in) :: room
    integer, intent(out) :: verdict
    real(dp) :: norms(lanes * constant)
    type(layout) :: whole
    integer(long) :: free

    whole = with_part(eq%p%r, both)
    call frobenius(r, whole, norms(place(eq%p, constant)))
    if (is_continuous_lyapunov(eq%p%s)) r(1:footprint(whole)) = -r(1:footprint(whole))

    free = held_length(eq%p%z) + 1
    verdict = sound
    if (eq%p%s%m == 0) then
      call add_terms(eq%p, a, e, b, x, work, gain, r, c, norms, work(free), room)
    else
      call add_riccati_terms(eq, a, e, b, x, s, weight, r, c, gain, norms, work, room, verdict)
      if (verdict /= sound) return
    end if
    if (eq%p%r%part /= general) call mirror(r, eq%p%r)
    call frobenius(r, whole, norm)
    call relate(eq%p%r%width, norm, norms, relative)
  end subroutine assess

  !> SciPy has its Q on the right side.
  pure logical function is_continuous_lyapunov(s)
    type(mode), intent(in) :: s

    is_continuous_lyapunov = .not. (s%discrete .or. s%wants_c)
  end function is_continuous_lyapunov

  subroutine add_riccati_terms(eq, a, e, b, x, s, weight, r, c, k, norms, work, room, verdict)
    type(equation), intent(in) :: eq
    real(dp), intent(in) :: a(*), e(*), b(*), x(*), s(*), weight(*)
    real(dp), intent(inout) :: r(*), c(*), k(*), norms(*), work(*)
    integer(long), intent(in) :: room
    integer, intent(out) :: verdict
    type(equation) :: turned
    integer(long) :: t, bt, st, trt, free
    logical :: must_turn

    t = footprint(eq%p%z) + 1
    free = held_length(eq%p%z) + 1
    call gain_of(eq, b, s, weight, .true.)
    if (verdict /= sound) return
    if (.not. must_turn) then
      call add_terms(eq%p, a, e, b, x, work, k, r, c, norms, work(free), room)
      return
    end if

    st = t + footprint(eq%weight)
    bt = st + footprint(eq%p%z)
    trt = bt + footprint(eq%p%z)
    call turn_inputs(eq, work(t), b, s, weight, turned, work(bt), work(st), work(trt), work(free))
    call gain_of(turned, work(bt), work(st), work(trt), .false.)
    if (verdict /= sound) return
    call add_terms(turned%p, a, e, work(bt), x, work, k, r, c, norms, work(free), room)
    ! K := T K
    call add(one, k, eq%p%z, zero, work, eq%p%z)
    call multiply(one, work, eq%p%z, work(t), transposed(turned%weight), zero, k, eq%p%z)

  contains

    subroutine gain_of(eq, b, s, weight, may_turn)
      type(equation), intent(in) :: eq
      real(dp), intent(in) :: b(*), s(*), weight(*)
      logical, intent(in) :: may_turn

      if (eq%p%s%discrete) then
        call form_gain(eq, a, eq%p%a, b, x, s, weight, work, k, may_turn, must_turn, work(free), &
                       verdict)
      else
        call form_gain(eq, e, eq%p%e, b, x, s, weight, work, k, may_turn, must_turn, work(free), &
                       verdict)
      end if
    end subroutine gain_of

  end subroutine add_riccati_terms

  !> SG02CW's terms and closed loop, and the norm of the one term that it does not measure.
  subroutine add_terms(p, a, e, b, x, h, k, r, c, norms, work, room)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: a(*), e(*), b(*), x(*), h(*), k(*)
    real(dp), intent(inout) :: r(*), c(*), norms(*), work(p%r%width, *)
    integer(long), intent(in) :: room
    real(dp) :: no_xe(1)
    integer(long) :: square
    integer :: lane

    no_xe = zero
    call evaluate(p, a, e, b, x, h, k, no_xe, r, c, norms, work, room)
    if (p%s%discrete) then
      if (.not. p%s%general_e) call frobenius(x, p%x, norms(place(p, mass)))
    else if (p%x%part /= general) then
      do lane = 0, p%r%width - 1
        norms(place(p, mass) + lane) = norms(place(p, linear) + lane)
      end do
    else if (p%s%general_e) then
      ! R += (X'E)'A, which is not the transpose of A'X E               2 N**3
      square = int(p%s%n, long)**2
      call multiply(one, x, transposed(p%x), e, p%e, zero, work, p%y)
      call add_term(p, mass, one, work, p%y, a, p%a, r, norms, work(1, square + 1), room - square)
    else
      ! R += X A                                                        N**3
      call add_term(p, mass, one, x, transposed(p%x), a, p%a, r, norms, work, room)
    end if
  end subroutine add_terms

  pure subroutine relate(width, norm, norms, relative)
    integer, intent(in) :: width
    real(dp), intent(in) :: norm(*), norms(width, constant)
    real(dp), intent(inout) :: relative(*)

    if (width == bundle) then
      relative(:lanes) = share(norm(:lanes), norms(:lanes, 1), norms(:lanes, 2), norms(:lanes, 3), &
                               norms(:lanes, 4))
    else
      relative(1) = share(norm(1), norms(1, 1), norms(1, 2), norms(1, 3), norms(1, 4))
    end if
  end subroutine relate

  !> The norm over the sum of the four terms, which may itself overflow. 0/0 is 0, and it is NaN
  !> if a term has overflowed.
  elemental real(dp) function share(norm, t1, t2, t3, t4)
    real(dp), intent(in) :: norm, t1, t2, t3, t4
    real(dp) :: unit, total

    unit = merge(0.125_dp, one, max(t1, t2, t3, t4) > one)
    total = (unit * t1 + unit * t2) + (unit * t3 + unit * t4)
    share = unit * norm / merge(one, total + zero * total, total <= zero)
  end function share

end module sg02cw_residuals
