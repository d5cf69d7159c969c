!> The residual of one of SciPy's four equations, with its gain, closed loop and relative size.
!>
!> Each is SG02CW's with JOBG = H and FLAG = M. Lyapunov's have M = 0, JOB = B and TRANS = T.
!> X is either symmetric, or general along with R; the equation is then evaluated as written.
module sg02cw_residuals
  use sg02cw_kinds, only: dp, long, lanes, zero, one
  use sg02cw_layouts, only: layout, general, both, double_double, interleaved, transposed, &
                            with_part, storage_length
  use sg02cw_matrices, only: add, mirror, multiply
  use sg02cw_norms, only: frobenius
  use sg02cw_modes, only: mode_type
  use sg02cw_problems, only: problem
  use sg02cw_formulas, only: linear, mass, norm_index, add_term
  use sg02cw_evaluation, only: evaluate
  use sg02cw_batch_types, only: status_ok
  use sg02cw_gains, only: equation_layouts, gain_length, form_gain, rotate_inputs
  implicit none
  private
  public :: equation_work, evaluate_equation

  !> The norms of the terms are kept in the order of SG02CW's NORMS, with that of Q fourth. The
  !> third, `mass`, is that of E'X E in discrete time, and that of E'X A in continuous time.
  integer, parameter :: constant = 4

contains

  !> Doubles of workspace for `evaluate_equation`, where SG02CW's formulas get `lwork` elements and
  !> z is an N-by-M layout.
  pure integer(long) function equation_work(z, lwork)
    type(layout), intent(in) :: z
    integer(long), intent(in) :: lwork

    equation_work = held_length(z) + max(lwork * z%width, gain_length(z))
  end function equation_work

  !> Doubles at the start of the workspace for H and, in double-double, for T and the rotated S, B
  !> and R.
  pure integer(long) function held_length(z)
    type(layout), intent(in) :: z

    held_length = storage_length(z)
    if (z%width == double_double) held_length = 3 * storage_length(z) + 2 * double_double &
                                                * int(z%cols, long)**2
  end function held_length

  !> Evaluates the equation. Array R has no gaps, and holds all of Q on entry and all of the
  !> residual on exit. With JOB = C, only the gain and the closed loop are formed.
  subroutine evaluate_equation(eq, a, e, b, x, s, weight, r, c, gain, norm, relative, work, lwork, &
                               status)
    type(equation_layouts), intent(in) :: eq
    real(dp), intent(in) :: a(*), e(*), b(*), x(*), s(*), weight(*)
    real(dp), intent(inout) :: r(*), c(*), gain(*), norm(*), relative(*), work(*)
    integer(long), intent(in) :: lwork
    integer, intent(out) :: status
    real(dp) :: norms(lanes * constant)
    type(layout) :: whole
    integer(long) :: free

    whole = with_part(eq%p%r, both)
    if (eq%p%mode%wants_r) call frobenius(r, whole, norms(norm_index(eq%p, constant)))
    if (is_continuous_lyapunov(eq%p%mode)) r(1:storage_length(whole)) = -r(1:storage_length(whole))

    free = held_length(eq%p%z) + 1
    status = status_ok
    if (eq%p%mode%m == 0) then
      call add_terms(eq%p, a, e, b, x, work, gain, r, c, norms, work(free), lwork)
    else
      call add_riccati_terms(eq, a, e, b, x, s, weight, r, c, gain, norms, work, lwork, status)
      if (status /= status_ok) return
    end if
    if (.not. eq%p%mode%wants_r) return
    if (eq%p%r%part /= general) call mirror(r, eq%p%r)
    call frobenius(r, whole, norm)
    call relate(eq%p%r%width, norm, norms, relative)
  end subroutine evaluate_equation

  !> Whether this is the continuous Lyapunov equation, which SciPy writes with Q on the right side.
  pure logical function is_continuous_lyapunov(mode)
    type(mode_type), intent(in) :: mode

    is_continuous_lyapunov = .not. (mode%discrete .or. mode%wants_c)
  end function is_continuous_lyapunov

  !> Forms the gain, rotating the inputs first if the weight needs it, and then adds the terms.
  subroutine add_riccati_terms(eq, a, e, b, x, s, weight, r, c, k, norms, work, lwork, status)
    type(equation_layouts), intent(in) :: eq
    real(dp), intent(in) :: a(*), e(*), b(*), x(*), s(*), weight(*)
    real(dp), intent(inout) :: r(*), c(*), k(*), norms(*), work(*)
    integer(long), intent(in) :: lwork
    integer, intent(out) :: status
    type(equation_layouts) :: rotated
    integer(long) :: t, bt, st, trt, free
    logical :: must_rotate

    t = storage_length(eq%p%z) + 1
    free = held_length(eq%p%z) + 1
    call gain_of(eq, b, s, weight, .true.)
    if (status /= status_ok) return
    if (.not. must_rotate) then
      call add_terms(eq%p, a, e, b, x, work, k, r, c, norms, work(free), lwork)
      return
    end if

    st = t + storage_length(eq%weight)
    bt = st + storage_length(eq%p%z)
    trt = bt + storage_length(eq%p%z)
    call rotate_inputs(eq, work(t), b, s, weight, rotated, work(bt), work(st), work(trt), &
                       work(free))
    call gain_of(rotated, work(bt), work(st), work(trt), .false.)
    if (status /= status_ok) return
    call add_terms(rotated%p, a, e, work(bt), x, work, k, r, c, norms, work(free), lwork)
    ! K := T K
    call add(one, k, eq%p%z, zero, work, eq%p%z)
    call multiply(one, work, eq%p%z, work(t), transposed(rotated%weight), zero, k, eq%p%z)

  contains

    subroutine gain_of(eq, b, s, weight, may_rotate)
      type(equation_layouts), intent(in) :: eq
      real(dp), intent(in) :: b(*), s(*), weight(*)
      logical, intent(in) :: may_rotate

      if (eq%p%mode%discrete) then
        call form_gain(eq, a, eq%p%a, b, x, s, weight, work, k, may_rotate, must_rotate, &
                       work(free), status)
      else
        call form_gain(eq, e, eq%p%e, b, x, s, weight, work, k, may_rotate, must_rotate, &
                       work(free), status)
      end if
    end subroutine gain_of

  end subroutine add_riccati_terms

  !> Adds SG02CW's terms to R and forms the closed loop. Then takes the norm of the term `mass`
  !> where SG02CW does not, and adds E'X A if X is not symmetric.
  subroutine add_terms(p, a, e, b, x, h, k, r, c, norms, work, lwork)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: a(*), e(*), b(*), x(*), h(*), k(*)
    real(dp), intent(inout) :: r(*), c(*), norms(*), work(p%r%width, *)
    integer(long), intent(in) :: lwork
    real(dp) :: no_xe(1)
    integer(long) :: square
    integer :: lane

    no_xe = zero
    call evaluate(p, a, e, b, x, h, k, no_xe, r, c, norms, work, lwork)
    if (.not. p%mode%wants_r) then
      return
    else if (p%mode%discrete) then
      if (.not. p%mode%general_e) call frobenius(x, p%x, norms(norm_index(p, mass)))
    else if (p%x%part /= general) then
      do lane = 0, p%r%width - 1
        norms(norm_index(p, mass) + lane) = norms(norm_index(p, linear) + lane)
      end do
    else if (p%mode%general_e) then
      ! R += (X'E)'A, which is not the transpose of A'X E               2 N**3
      square = int(p%mode%n, long)**2
      call multiply(one, x, transposed(p%x), e, p%e, zero, work, p%y)
      call add_term(p, mass, one, work, p%y, a, p%a, r, norms, work(1, square + 1), lwork - square)
    else
      ! R += X A                                                        N**3
      call add_term(p, mass, one, x, transposed(p%x), a, p%a, r, norms, work, lwork)
    end if
  end subroutine add_terms

  !> The relative residual of each problem.
  pure subroutine relate(width, norm, norms, relative)
    integer, intent(in) :: width
    real(dp), intent(in) :: norm(*), norms(width, constant)
    real(dp), intent(inout) :: relative(*)

    if (width == interleaved) then
      relative(:lanes) = relative_size(norm(:lanes), norms(:lanes, 1), norms(:lanes, 2), &
                                       norms(:lanes, 3), norms(:lanes, 4))
    else
      relative(1) = relative_size(norm(1), norms(1, 1), norms(1, 2), norms(1, 3), norms(1, 4))
    end if
  end subroutine relate

  !> norm / (t1 + t2 + t3 + t4), scaled so that the sum cannot overflow. 0 / 0 is 0, and the result
  !> is NaN if a term is infinite.
  elemental real(dp) function relative_size(norm, t1, t2, t3, t4)
    real(dp), intent(in) :: norm, t1, t2, t3, t4
    real(dp) :: unit, total

    unit = merge(0.125_dp, one, max(t1, t2, t3, t4) > one)
    total = (unit * t1 + unit * t2) + (unit * t3 + unit * t4)
    relative_size = unit * norm / merge(one, total + zero * total, total <= zero)
  end function relative_size

end module sg02cw_residuals
