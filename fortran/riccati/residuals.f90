!> The residual of one of SciPy's four equations, with its gain, closed loop and relative size.
!>
!> Each is SG02CW's with JOBG = H and FLAG = M. Lyapunov's have M = 0, JOB = B and TRANS = T.
!> X is either symmetric, or general along with R; the equation is then evaluated as written.
module sg02cw_residuals
  use sg02cw_kinds, only: dp, long, lanes, zero, one
  use sg02cw_layouts, only: layout, general, both, double_double, triple_double, &
                            interleaved, dense, transposed, with_part, storage_length
  use sg02cw_extended_matrices, only: add, mirror, multiply, frobenius
  use sg02cw_triple_double, only: triple_double_product
  use sg02cw_modes, only: mode_type, linear, quadratic, mass
  use sg02cw_problems, only: problem
  use sg02cw_extended_problems, only: evaluate_problem, norm_index, add_term
  use sg02cw_weights, only: weight_ok
  use sg02cw_gains, only: equation_layouts, gain_length, form_gain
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
    if (z%width == double_double .and. z%cols > 0) then  ! room for H K
      equation_work = max(equation_work, held_length(z) + double_double * int(z%rows, long)**2)
    end if
  end function equation_work

  !> Doubles at the start of the workspace for H, which in double-double may be two matrices in
  !> triple-double.
  pure integer(long) function held_length(z)
    type(layout), intent(in) :: z

    held_length = merge(3, 1, z%width == double_double) * storage_length(z)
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
    status = weight_ok
    if (eq%p%mode%m == 0) then
      call add_terms(eq%p, a, e, b, x, work, gain, r, c, norms, work(free), lwork)
    else
      call add_riccati_terms(eq, a, e, b, x, s, weight, r, c, gain, norms, work, lwork, status)
      if (status /= weight_ok) return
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

  !> Forms the gain, and then adds the terms.
  subroutine add_riccati_terms(eq, a, e, b, x, s, weight, r, c, k, norms, work, lwork, status)
    type(equation_layouts), intent(in) :: eq
    real(dp), intent(in) :: a(*), e(*), b(*), x(*), s(*), weight(*)
    real(dp), intent(inout) :: r(*), c(*), k(*), norms(*), work(*)
    integer(long), intent(in) :: lwork
    integer, intent(out) :: status
    type(problem) :: without_inputs
    type(layout) :: lh
    integer(long) :: free, gain
    logical :: are_triple

    free = held_length(eq%p%z) + 1
    if (eq%p%mode%discrete) then
      call form_gain(eq, a, eq%p%a, b, x, s, weight, work, k, are_triple, work(free), status)
    else
      call form_gain(eq, e, eq%p%e, b, x, s, weight, work, k, are_triple, work(free), status)
    end if
    if (status /= weight_ok) return
    if (.not. are_triple) then
      call add_terms(eq%p, a, e, b, x, work, k, r, c, norms, work(free), lwork)
      return
    end if

    ! The sums in H K and B K cancel, so these two products are taken here, in triple-double.
    without_inputs = eq%p
    without_inputs%mode%m = 0
    without_inputs%g%cols = 0
    without_inputs%f%cols = 0
    without_inputs%z%cols = 0
    without_inputs%k%rows = 0
    call add_terms(without_inputs, a, e, b, x, work, k, r, c, norms, work(free), lwork)
    lh = dense(eq%p%z%rows, eq%p%z%cols, triple_double)
    gain = storage_length(lh) + 1
    call triple_double_product(-one, b, eq%p%g, work(gain), transposed(lh), c, eq%p%c)
    if (.not. eq%p%mode%wants_r) return
    work(free:free + storage_length(eq%p%y) - 1) = zero
    call triple_double_product(one, work, lh, work(gain), transposed(lh), work(free), eq%p%y)
    call frobenius(work(free), eq%p%y, norms(norm_index(eq%p, quadratic)))
    call add(-one, work(free), eq%p%y, one, r, eq%p%r)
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
    call evaluate_problem(p, a, e, b, x, h, k, no_xe, r, c, norms, work, lwork)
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
