!> One step of Newton's method, with the attempt to prove the X to which it leads.
module sg02cw_steps
  use sg02cw_kinds, only: dp, zero, half, one, two
  use sg02cw_operands, only: matrix, scales, workspace, take_like, take_vector, take_scales, &
                             absent, is_present
  use sg02cw_operations, only: add, copy, clear, add_diagonal
  use sg02cw_sizes, only: scaled_norm, get_state_sizes, set_roots, add_column_sizes
  use sg02cw_equations, only: equation, shifted_equation, take_shifted, shift, add_linear_terms, &
                              remove_defect
  use sg02cw_corrections, only: corrector, correct, has_stable_loop
  use sg02cw_proof, only: verdict, prove
  use sg02cw_stopping, only: large_step, floors
  implicit none
  private
  public :: take_iterate, take_step, step_beside_largest, highest_idle_floor

  !> X, and what its last step has found.
  type, public :: iterate
    type(matrix) :: x
    type(matrix) :: d, gain_step  ! the last changes of X and of the gain
    type(matrix) :: p             ! the certificate, for which Lyap(P) + Omega is about zero
    type(shifted_equation) :: shifted  ! by the X before the step
    real(dp), pointer, contiguous :: sizes(:)  ! of the states: about X(i,i)
    type(scales) :: states, omega  ! the roots of the sizes, with a floor, and of Omega
    type(verdict) :: found
    integer :: steps = 0
    !> The norms of the last two steps, with each state measured against its own size.
    real(dp) :: this_step = huge(one), last_step = huge(one)
    real(dp) :: last_radius = zero  ! of the proof one step before, or zero if there was none
    real(dp) :: first_size          ! of the largest state of the start
    logical :: removes_defect       ! whether D is solved for with the residual of X itself
    logical :: is_zero = .false.    ! whether X has been set to zero, which is an exact root
  end type iterate

contains

  !> Takes the arrays of an iteration that starts from X, and will overwrite it.
  subroutine take_iterate(space, eq, x, precision, removes_defect, now)
    type(workspace), intent(inout) :: space
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: x
    integer, intent(in) :: precision
    logical, intent(in) :: removes_defect
    type(iterate), intent(out) :: now

    now%x = x
    now%removes_defect = removes_defect
    call take_shifted(space, eq, precision, now%shifted)
    call take_like(space, now%shifted%loop, now%d)
    call take_like(space, now%shifted%loop, now%p)
    call take_like(space, now%shifted%gain, now%gain_step)
    call take_scales(space, eq%n, now%states)
    call take_scales(space, eq%n, now%omega)
    call take_vector(space, eq%n, now%sizes)
    call get_state_sizes(x, now%sizes)
    now%first_size = maxval(now%sizes)
  end subroutine take_iterate

  !> Takes a step, and tries to prove where it leads. The sizes of the states get floors(floor).
  !> If `corrects_p`, the last P is refined and not solved for anew. X is unchanged unless the
  !> linear equation `is_solved`.
  subroutine take_step(eq, method, floor, corrects_p, now, is_solved, space)
    type(equation), intent(in) :: eq
    type(corrector), intent(inout) :: method
    integer, intent(in) :: floor
    logical, intent(in) :: corrects_p
    type(iterate), intent(inout) :: now
    logical, intent(out) :: is_solved
    type(workspace), intent(in) :: space
    logical :: keeps_p

    ! On the way to a root at zero, the relative error never gets small.
    now%is_zero = eq%has_zero_root .and. maxval(now%sizes) <= epsilon(one) * now%first_size
    if (now%is_zero) then
      call clear(now%x)
      now%sizes(:eq%n) = one
    end if
    now%last_radius = merge(now%found%radius, zero, now%found%is_proved)
    call shift(eq, now%x, now%shifted, space)
    call set_roots(eq%n, now%sizes, floors(floor) * maxval(now%sizes), now%states)
    if (now%steps > 0) now%last_step = scaled_norm(now%states%down, now%d, now%states%down)
    call choose_omega(eq, now%shifted%loop, now%states, now%omega, space)

    ! After a small step, a certificate that has proved X usually serves again.
    keeps_p = now%last_radius > zero .and. now%last_step < large_step
    call solve_and_prove(keeps_p, space)
    if (keeps_p .and. .not. now%found%is_proved) call solve_and_prove(.false., space)
    if (.not. is_solved) return

    call add(one, now%d, one, now%x)
    now%steps = now%steps + 1
    now%this_step = merge(zero, scaled_norm(now%states%down, now%d, now%states%down), now%is_zero)
    call get_state_sizes(now%x, now%sizes)

  contains

    subroutine solve_and_prove(with_old_p, rest)
      logical, intent(in) :: with_old_p
      type(workspace), intent(in) :: rest
      type(matrix) :: certificate

      call solve_for_step(eq, method, with_old_p, corrects_p, now, is_solved, rest)
      now%found%is_proved = .false.
      if (.not. is_solved) then
        call clear(now%gain_step)
        return
      end if
      certificate = absent()
      if (has_stable_loop(eq, method) .and. (eq%symmetric .or. eq%m == 0)) certificate = now%p
      call prove(eq, now%shifted, now%x, now%d, certificate, now%states, now%omega, now%gain_step, &
                 now%found, rest)
    end subroutine solve_and_prove

  end subroutine take_step

  !> Solves Lyap(D) + residual = 0, and Lyap(P) + Omega = 0 unless it `keeps_p`.
  subroutine solve_for_step(eq, method, keeps_p, corrects_p, now, is_solved, space)
    type(equation), intent(in) :: eq
    type(corrector), intent(inout) :: method
    logical, intent(in) :: keeps_p, corrects_p
    type(iterate), intent(in) :: now
    logical, intent(out) :: is_solved
    type(workspace), value :: space
    type(matrix) :: p_step

    call copy(now%shifted%residual, now%d)
    if (now%removes_defect) call remove_defect(now%shifted, now%d, space)
    if (now%is_zero) call clear(now%d)
    if (keeps_p) then
      method%keeps_p = .true.
      call correct(eq, now%shifted, method, now%d, now%p, is_solved, space)
      method%keeps_p = .false.
      return
    end if
    p_step = now%p
    if (corrects_p) call take_like(space, now%p, p_step)
    call clear(p_step)
    if (corrects_p) call add_linear_terms(eq, now%shifted%loop, now%p, .true., p_step, space)
    call add_diagonal(now%omega%up, now%omega%up, p_step)
    call correct(eq, now%shifted, method, now%d, p_step, is_solved, space)
    if (corrects_p) call add(one, p_step, one, now%p)
  end subroutine solve_for_step

  !> Sets Omega to the size of each state's terms in the equation, which makes the proof independent
  !> of the units. That size is 2 l e, or in discrete time l**2 + e**2, where l = |L|'x and
  !> e = |E|'x for the scales x of the states.
  subroutine choose_omega(eq, loop, states, omega, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: loop
    type(scales), intent(in) :: states, omega
    type(workspace), value :: space
    real(dp), pointer, contiguous :: l(:), e(:)
    integer :: i

    call take_vector(space, eq%n, l)
    call add_column_sizes(loop, states%up, l)
    e => states%up
    if (is_present(eq%e)) then
      call take_vector(space, eq%n, e)
      call add_column_sizes(eq%e, states%up, e)
    end if
    do i = 1, eq%n
      l(i) = merge(l(i)**2 + e(i)**2, two * l(i) * e(i), eq%discrete)
    end do
    call set_roots(eq%n, l, zero, omega)
  end subroutine choose_omega

  !> The norm of the last step, relative to the largest state.
  real(dp) function step_beside_largest(now, space)
    type(iterate), intent(in) :: now
    type(workspace), value :: space
    type(scales) :: largest

    call take_scales(space, now%x%rows, largest)
    call set_roots(now%x%rows, now%sizes, maxval(now%sizes), largest)
    step_beside_largest = merge(zero, scaled_norm(largest%down, now%d, largest%down), now%is_zero)
  end function step_beside_largest

  !> The highest of `floors` that would not raise the size of any state.
  pure integer function highest_idle_floor(now)
    type(iterate), intent(in) :: now

    highest_idle_floor = count(.not. minval(now%sizes(:now%x%rows)) &
                               < half * floors * maxval(now%sizes))
  end function highest_idle_floor

end module sg02cw_steps
