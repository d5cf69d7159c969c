!> Newton's method (Kleinman, 1968; Hewer, 1971): take a step, offer the X if it is proved, and
!> decide whether to go on.
module sg02cw_newton
  use sg02cw_kinds, only: dp, one
  use sg02cw_layouts, only: plain
  use sg02cw_operands, only: matrix, scales, workspace, absent
  use sg02cw_sizes, only: least_scale
  use sg02cw_equations, only: equation
  use sg02cw_corrections, only: corrector, uses_schur_form, has_stable_loop
  use sg02cw_proof, only: has_regular_weight, least_radius
  use sg02cw_estimates, only: steady_steps
  use sg02cw_steps, only: iterate, take_iterate, take_step, step_beside_largest, highest_idle_floor
  use sg02cw_stopping, only: last_steps, decision, decide, large_step
  use sg02cw_assessment, only: assess_proved, is_near_root, assess_root
  use sg02cw_answers, only: answer, take_blank, keep_if_better, inexact, not_found, reached_goal, &
                            steps_vanish, steps_stall, singular_weight, overflows, no_correction, &
                            unstable_start, out_of_range, goes_on
  use sg02cw_rounding_off, only: round_solution, round_feedback
  implicit none
  private
  public :: correct_and_prove

  type, public :: newton_options
    real(dp) :: slowest_rate  ! at which steps still count as shrinking
    integer :: steps_before   ! that led to the start
    integer :: step_limit
    logical :: estimates      ! whether an X that cannot be proved gets an estimate
    logical :: keeps_start    ! whether X is offered even if no step can be taken from it
    logical :: is_reflected   ! whether the equation's poles have been reflected in the boundary
    type(matrix) :: start     ! the caller's, whose distance from X is wanted. It may be absent.
  end type newton_options

contains

  !> Takes steps from X, and says how they ended. An X that is better than the best answer so far
  !> replaces it.
  subroutine correct_and_prove(eq, x, method, options, best, ending, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: x
    type(corrector), intent(inout) :: method
    type(newton_options), intent(in) :: options
    type(answer), intent(inout) :: best
    integer, intent(out) :: ending
    type(workspace), value :: space
    type(iterate) :: now
    type(decision) :: next
    real(dp) :: error
    logical :: is_solved

    call take_iterate(space, eq, x, method%precision, &
                      options%estimates .and. eq%m > 0 .and. eq%symmetric, now)
    ending = goes_on
    do while (ending == goes_on)
      call take_step(eq, method, next%floor, next%corrects_p, now, is_solved, space)
      error = now%this_step
      if (.not. is_solved) then
        ending = merge(unstable_start, no_correction, now%steps == 0)
        ! At a double root, the rounded gain can make the loop singular.
        if (now%this_step < 16 * epsilon(one)) ending = steps_stall
      else if (now%found%is_proved) then
        call offer_proved(eq, now, options, best, error, ending, space)
      end if
      if (ending /= goes_on) exit
      next = decide(summary(eq, method, options, now, error, space), next)
      if (next%has_moved_poles) method%centre = 0
      ending = next%ending
    end do
    if (ending == reached_goal) return

    if (.not. (now%is_zero .or. is_in_range(now%states, eq%n))) ending = out_of_range
    if (.not. now%found%is_proved .and. (now%steps > 0 .or. options%keeps_start)) then
      call offer_unproved(eq, method, now, next%halvings, options, best, ending, space)
    end if
    if (.not. (now%is_zero .or. is_in_range(now%omega, eq%n))) ending = out_of_range
  end subroutine correct_and_prove

  !> What the stopping rule needs to know.
  function summary(eq, method, options, now, error, space) result(steps)
    type(equation), intent(in) :: eq
    type(corrector), intent(in) :: method
    type(newton_options), intent(in) :: options
    type(iterate), intent(in) :: now
    real(dp), intent(in) :: error
    type(workspace), intent(in) :: space
    type(last_steps) :: steps

    steps = last_steps(count=now%steps, limit=options%step_limit, &
                       slowest_rate=options%slowest_rate, this=now%this_step, last=now%last_step, &
                       beside_largest=step_beside_largest(now, space), error=error, &
                       radius=0, last_radius=now%last_radius, least_radius=0, &
                       idle_floor=highest_idle_floor(now), is_proved=now%found%is_proved, &
                       is_certified=now%found%is_certified, is_stable=has_stable_loop(eq, method), &
                       is_zero=now%is_zero, is_linear=eq%m == 0, &
                       is_on_schur_form=uses_schur_form(method), &
                       is_in_doubles=method%precision == plain)
    if (.not. steps%is_proved) return
    steps%radius = now%found%radius
    steps%least_radius = least_radius(eq, now%found, method%precision, now%x%precision)
  end function summary

  !> Offers a proved X, and lowers `error` to its estimate.
  subroutine offer_proved(eq, now, options, best, error, ending, space)
    type(equation), intent(in) :: eq
    type(iterate), intent(in) :: now
    type(newton_options), intent(in) :: options
    type(answer), intent(inout) :: best
    real(dp), intent(inout) :: error
    integer, intent(inout) :: ending
    type(workspace), value :: space
    type(answer) :: new
    type(matrix) :: error_estimate

    call take_blank(space, best, new)
    call assess_proved(space, eq, now, new, error_estimate)
    error = min(error, new%estimate%worst)
    call offer(eq, now, options, error_estimate, new, best, ending, space)
  end subroutine offer_proved

  !> Offers the last X of an iteration that has no proof, with an estimate if it is a root.
  subroutine offer_unproved(eq, method, now, halvings, options, best, ending, space)
    type(equation), intent(in) :: eq
    type(corrector), intent(inout) :: method
    type(iterate), intent(inout) :: now
    integer, intent(in) :: halvings
    type(newton_options), intent(in) :: options
    type(answer), intent(inout) :: best
    integer, intent(inout) :: ending
    type(workspace), value :: space
    type(answer) :: new
    type(matrix) :: error_estimate
    logical :: is_root

    call take_blank(space, best, new)
    new%has_unstable_pole = .not. has_stable_loop(eq, method)
    error_estimate = absent()
    is_root = options%estimates .and. (ending == steps_vanish .or. ending == steps_stall)
    if (is_root) then
      is_root = is_near_root(eq, now, uses_schur_form(method) .and. ending == steps_stall)
    end if
    if (is_root .and. eq%m > 0) then
      is_root = has_regular_weight(now%found, method%precision, now%x%precision)
      if (.not. is_root) ending = singular_weight
    end if
    if (is_root) then
      call assess_root(space, eq, method, now, halvings >= steady_steps, new, error_estimate)
    end if
    call offer(eq, now, options, error_estimate, new, best, ending, space)
  end subroutine offer_unproved

  !> Completes a new answer from X, and makes it the best one if it is better.
  subroutine offer(eq, now, options, error_estimate, new, best, ending, space)
    type(equation), intent(in) :: eq
    type(iterate), intent(in) :: now
    type(newton_options), intent(in) :: options
    type(matrix), intent(in) :: error_estimate
    type(answer), intent(inout) :: new, best
    integer, intent(inout) :: ending
    type(workspace), intent(in) :: space
    logical :: meets_goal

    new%steps = options%steps_before + now%steps
    new%precision = now%d%precision
    new%last_step = now%this_step
    new%is_reflected = options%is_reflected
    call round_solution(eq, now%x, now%sizes, now%found, now%p, error_estimate, options%start, &
                        new, meets_goal, space)
    call round_feedback(eq, now%shifted%gain, now%gain_step, now%x%precision, new, space)
    if (now%found%is_proved .and. new%status > inexact) new%is_robust = .false.
    if (new%status /= not_found) call keep_if_better(new, best)
    if (meets_goal) ending = reached_goal
    if (new%status == not_found .and. now%this_step < large_step) ending = overflows
  end subroutine offer

  !> Whether the largest of n scales is well inside the limits that scales have.
  pure logical function is_in_range(these, n)
    type(scales), intent(in) :: these
    integer, intent(in) :: n

    associate (peak => maxval(these%up(:n)))
      is_in_range = peak > least_scale / epsilon(one) .and. peak < epsilon(one) / least_scale
    end associate
  end function is_in_range

end module sg02cw_newton
