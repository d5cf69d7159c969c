!> Newton's method (Kleinman, 1968; Hewer, 1971), until a proof accepts X or the try is hopeless.
module sg02cw_newton
  use sg02cw_kinds, only: dp, zero, half, one, two
  use sg02cw_layouts, only: plain
  use sg02cw_operands, only: matrix, scales, workspace, take, take_like, take_vector, take_scales, &
                             absent, leading, is_present
  use sg02cw_operations, only: gemm, add, copy, clear, add_diagonal
  use sg02cw_sizes, only: least_scale, scaled_norm, get_state_sizes, set_roots, add_column_sizes
  use sg02cw_equations, only: equation, shifted_equation, take_shifted, shift, add_linear_terms, &
                              remove_defect
  use sg02cw_corrections, only: corrector, correct, uses_schur_form, may_be_stable
  use sg02cw_proof, only: verdict, prove, has_regular_weight, likely_residual_error, &
                          likely_radius, least_radius, survives_rounding, survives_noise
  use sg02cw_estimates, only: perturbation_test, estimate_from_step, perturb_and_iterate, &
                              worst_state, &
                              largest_in_gain, relative_to_gain, most_stalls, steady_steps
  use sg02cw_answers, only: answer, take_blank, keep_if_better, inexact, not_found, reached_goal, &
                            bound_stalls, steps_vanish, steps_stall, steps_wander, too_many_steps, &
                            singular_weight, overflows, no_correction, unstable_start, &
                            out_of_range, goes_on
  use sg02cw_rounding_off, only: round_solution, round_feedback
  implicit none
  private
  public :: correct_and_prove

  !> Far from the solution a step only halves the error, so this mends a start that is 1e50 too
  !> large.
  integer, parameter, public :: most_steps = 200
  !> A try ends when a small step is more than this share of the step before. Steps halve near a
  !> double root, which cannot be proved, so after doubling `fast_rate` ends the try at once. But
  !> they also halve on the way from a poor start, so the caller's start gets `slow_rate`.
  real(dp), parameter, public :: slow_rate = 0.75_dp, fast_rate = 0.25_dp

  !> How one run of the iteration goes.
  type, public :: newton_options
    real(dp) :: slowest_rate
    integer :: steps_before, step_limit
    !> Whether X is corrected even if nothing can be proved, and then gets an estimate.
    logical :: estimates
    logical :: is_reflected
    logical :: keeps_start = .false.  ! whether X is offered even if no step can be taken from it
  end type newton_options

  !> The proof measures state i against its size X(i,i), and fails if that is only rounding noise.
  !> It is then repeated with the sizes max(X(i,i), floor * the largest), for each of these floors.
  real(dp), parameter :: floors(4) = [zero, epsilon(one)**2, epsilon(one), one]
  integer, parameter :: floor_without_certificate = 3
  !> With squaring, a step that changes X by more than this share never ends a try. So far from the
  !> solution, steps need not shrink, and a loop that has no certificate may yet get one.
  real(dp), parameter, public :: large_step = 2.0_dp**(-10)
  real(dp), parameter, public :: negligible_step = 2.0_dp**(-70)
  !> Rounding moves a hidden mode about sqrt(eps) inside the boundary, and the equation then has a
  !> solution of condition 1e8 or more. Below this condition, X is not owed to that.
  real(dp), parameter :: suspect_condition = 1e6_dp
  !> A step on a Schur form multiplies the error by about eps times the condition number. For a
  !> Lyapunov equation within rounding of a singular one, that factor is 0.01 or more. If it is
  !> below this, the solution is not owed to rounding errors in the data.
  real(dp), parameter :: suspect_rate = 1e-6_dp

contains

  !> Takes steps from X, and says how they ended. An X that is better than the best answer so far
  !> replaces it.
  subroutine correct_and_prove(eq, x, method, run, start, best, ending, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: x, start
    type(corrector), intent(inout) :: method
    type(newton_options), intent(in) :: run
    type(answer), intent(inout) :: best
    integer, intent(out) :: ending
    type(workspace), value :: space
    type(shifted_equation) :: shifted
    type(matrix) :: d, p, gain_step
    type(scales) :: states, omega
    type(verdict) :: found
    real(dp), pointer, contiguous :: sizes(:)
    real(dp) :: last_step, this_step, smallest_step, last_radius, first_size
    real(dp) :: likely_error  ! the estimate for the worst state of a proved X
    integer :: step, floor, stalls, halvings
    logical :: is_corrected, corrects_p, is_zero, removes_defect

    call take_shifted(space, eq, method%precision, shifted)
    call take_like(space, shifted%loop, d)
    call take_like(space, shifted%loop, p)
    call take_like(space, shifted%gain, gain_step)
    call take_scales(space, eq%n, states)
    call take_scales(space, eq%n, omega)
    call take_vector(space, eq%n, sizes)
    call get_state_sizes(x, sizes)
    first_size = maxval(sizes)
    removes_defect = run%estimates .and. eq%m > 0 .and. eq%symmetric
    floor = 1
    stalls = 0
    halvings = 0
    corrects_p = .false.
    this_step = huge(one)
    smallest_step = huge(one)
    step = 0
    ending = goes_on

    do while (ending == goes_on)
      call take_step()
      if (.not. is_corrected) then
        ending = merge(unstable_start, no_correction, step == 0)
      else if (found%is_proved) then
        call offer_proved(space)
      end if
      if (ending == goes_on) ending = ending_after_step()
    end do
    if (ending == reached_goal) return
    if (ending == no_correction .and. this_step < 16 * epsilon(one)) then
      ending = steps_stall  ! at a double root, whose loop the rounded gain has made singular
    end if
    if (.not. (is_zero .or. is_in_range(states))) ending = out_of_range
    if (.not. found%is_proved .and. (step > 0 .or. run%keeps_start)) call offer_unproved(space)
    if (.not. (is_zero .or. is_in_range(omega))) ending = out_of_range

  contains

    !> Takes a step, and tries to prove where it leads.
    subroutine take_step()
      ! On the way to a root at zero, the relative error never gets small.
      is_zero = eq%has_zero_root .and. maxval(sizes) <= epsilon(one) * first_size
      if (is_zero) then
        call clear(x)
        sizes(:eq%n) = one
      end if
      last_radius = merge(found%radius, zero, found%is_proved)
      call shift(eq, x, shifted, space)
      call set_roots(eq%n, sizes, floors(floor) * maxval(sizes), states)
      last_step = huge(one)
      if (step > 0) last_step = scaled_norm(states%down, d, states%down)
      call choose_omega(eq, shifted%loop, states, omega, space)
      call solve_for_step_and_certificate(space)
      found%is_proved = .false.
      if (.not. is_corrected) then
        call clear(gain_step)
        return
      end if

      if (may_be_stable(eq, method) .and. (eq%symmetric .or. eq%m == 0)) then
        call prove(eq, shifted, x, d, p, states, omega, gain_step, found, space)
      else
        call prove(eq, shifted, x, d, absent(), states, omega, gain_step, found, space)
      end if
      call add(one, d, one, x)
      step = step + 1
      this_step = merge(zero, scaled_norm(states%down, d, states%down), is_zero)
      call get_state_sizes(x, sizes)
    end subroutine take_step

    !> Solves for D and P. Once X has settled, a P that has failed is corrected like X.
    subroutine solve_for_step_and_certificate(rest)
      type(workspace), value :: rest
      type(matrix) :: p_step

      call copy(shifted%residual, d)
      if (removes_defect) call remove_defect(shifted, d, rest)
      if (is_zero) call clear(d)
      ! After a small step, a certificate that has proved X serves again.
      method%keeps_p = last_radius > zero .and. last_step < large_step
      if (method%keeps_p) then
        call correct(eq, shifted, method, d, p, is_corrected, rest)
        method%keeps_p = .false.
        return
      end if
      p_step = p
      if (corrects_p) call take_like(rest, p, p_step)
      call clear(p_step)
      if (corrects_p) call add_linear_terms(eq, shifted%loop, p, .true., p_step, rest)
      call add_diagonal(omega%up, omega%up, p_step)
      call correct(eq, shifted, method, d, p_step, is_corrected, rest)
      if (corrects_p) call add(one, p_step, one, p)
    end subroutine solve_for_step_and_certificate

    !> How the iteration ends after this step, unless it goes on.
    integer function ending_after_step() result(next)
      real(dp) :: error
      logical :: shrinks, is_wanted

      next = goes_on
      error = this_step
      if (found%is_proved) error = min(this_step, likely_error)
      shrinks = this_step < run%slowest_rate * last_step
      if (found%is_proved .and. last_radius > zero) then
        ! Once X is right to rounding, a step serves only the bound, if that can still fall.
        shrinks = (shrinks .and. error > epsilon(one) / 8) &
                  .or. (found%radius < fast_rate * last_radius &
                        .and. least_radius(eq, found, method%precision, x%precision) &
                        < fast_rate * found%radius)
      end if
      if (this_step < epsilon(one) .and. abs(this_step - half * last_step) < this_step / 8) then
        halvings = halvings + 1
      end if
      if (this_step < half * smallest_step) then
        smallest_step = this_step
        stalls = 0
      else if (uses_schur_form(method)) then
        if (.not. shrinks) stalls = stalls + 1
      else if (this_step > one .and. .not. (shrinks .or. found%is_certified)) then
        stalls = stalls + most_stalls / 2
      end if
      if (step >= run%step_limit) then
        next = too_many_steps
      else if (stalls > most_stalls) then
        next = merge(steps_stall, steps_wander, this_step < large_step)
        if (found%is_proved) next = bound_stalls
      else if (is_large_step(space)) then
        corrects_p = .false.
        method%centre = zero  ! the poles have moved, so the next step finds a new centre
      else if (.not. may_be_stable(eq, method)) then
        ! A linear equation's steps shrink at one rate, which is the first step over X.
        if (floor < floor_without_certificate .and. has_state_below(floor_without_certificate)) then
          floor = floor_without_certificate
        else if (this_step * merge(this_step / min(last_step, one), one, eq%m == 0) &
                 <= negligible_step) then
          next = steps_vanish
        end if
      else
        is_wanted = found%is_certified .or. method%precision > plain .or. uses_schur_form(method)
        if (.not. found%is_certified) is_wanted = is_wanted .and. last_step > negligible_step
        if (.not. found%is_proved .and. is_zero) is_wanted = .false.
        if (uses_schur_form(method)) then  ! whose steps shrink unevenly
          shrinks = shrinks &
                    .or. error > merge(epsilon(one), negligible_step, method%precision == plain)
        end if
        if (is_wanted .and. shrinks) then
          if (.not. found%is_certified) corrects_p = method%precision > plain
        else if (found%is_proved .and. this_step < large_step) then
          next = bound_stalls
        else if (.not. raises_floor()) then  ! a state that is only noise has a large step
          next = merge(steps_vanish, steps_stall, this_step <= negligible_step)
        end if
      end if
    end function ending_after_step

    pure real(dp) function noise()
      noise = likely_residual_error(found, x%precision, removes_defect)
    end function noise

    !> Whether the largest of these scales is well inside the limits that scales have.
    pure logical function is_in_range(these)
      type(scales), intent(in) :: these

      associate (peak => maxval(these%up(:eq%n)))
        is_in_range = peak > least_scale / epsilon(one) .and. peak < epsilon(one) / least_scale
      end associate
    end function is_in_range

    !> Whether the step is large beside the largest state.
    logical function is_large_step(rest)
      type(workspace), value :: rest
      type(scales) :: largest

      call take_scales(rest, eq%n, largest)
      call set_roots(eq%n, sizes, maxval(sizes), largest)
      is_large_step = .not. is_zero .and. scaled_norm(largest%down, d, largest%down) > large_step
    end function is_large_step

    !> Goes on to the next floor that would raise a state's size, if there is one.
    logical function raises_floor()
      integer :: higher

      do higher = floor + 1, size(floors)
        if (has_state_below(higher)) exit
      end do
      raises_floor = higher <= size(floors)
      if (raises_floor) floor = higher
    end function raises_floor

    pure logical function has_state_below(level)
      integer, intent(in) :: level

      has_state_below = minval(sizes(:eq%n)) < half * floors(level) * maxval(sizes)
    end function has_state_below

    !> Offers a proved X. If the steps shrink fast or are only noise, they also give an estimate.
    subroutine offer_proved(rest)
      type(workspace), value :: rest
      type(answer) :: new
      type(matrix) :: error_estimate

      call take_blank(rest, best, new)
      error_estimate = absent()
      if (step > 1 .and. this_step < max(fast_rate * last_step, epsilon(one))) then
        call take(rest, eq%n, eq%n, plain, error_estimate)
        call estimate_from_step(d, p, noise(), &
                                likely_radius(found, method%precision, x%precision), error_estimate)
        new%estimate%worst = worst_state(error_estimate, sizes)
        if (eq%m > 0) then
          new%estimate%worst = max(new%estimate%worst, min(found%gain_error, &
                                   relative_to_gain(eq, shifted%gain, largest_in_gain(eq, &
                                                                                      gain_step))))
        end if
      end if
      likely_error = new%estimate%worst
      new%condition = condition(p, states)
      new%is_robust = method%precision == plain &
                      .and. (eq%m == 0 .or. new%condition < suspect_condition)
      if (eq%m > 0 .and. new%is_robust) new%is_robust = has_regular_weight(found, plain, plain)
      if (.not. new%is_robust) new%is_robust = survives_rounding(found)
      if (new%is_robust .and. eq%m > 0 .and. new%condition >= suspect_condition) then
        new%is_robust = survives_noise(eq, shifted, p, omega, found, rest)
      end if
      call offer(new, error_estimate, rest)
    end subroutine offer_proved

    !> Offers the last X of a try that has no proof, with an estimate if it is a root to which
    !> Newton's method comes back.
    subroutine offer_unproved(rest)
      type(workspace), value :: rest
      type(answer) :: new
      type(matrix) :: error_estimate, gain
      type(shifted_equation) :: moved
      type(perturbation_test) :: test
      logical :: is_root, is_multiple_root

      call take_blank(rest, best, new)
      new%has_unstable_pole = .not. may_be_stable(eq, method)
      is_root = run%estimates .and. (ending == steps_vanish .or. ending == steps_stall) &
                .and. this_step < large_step
      ! A step that is far smaller than its residual has not solved its equation.
      if (is_root .and. .not. is_zero) then
        is_root = found%norms%residual / (16 * eq%n) &
                  <= this_step + likely_residual_error(found, x%precision, .false.)
      end if
      ! A step on a Schur form leaves its own rounding in the residual, beside the residual's noise.
      ! If far more is left when the steps stall, they do not feel some part of the error.
      if (is_root .and. uses_schur_form(method) .and. ending == steps_stall) then
        is_root = found%norms%residual * sqrt(epsilon(one)) &
                  <= epsilon(one) * this_step + likely_residual_error(found, x%precision, .false.)
        ! Rounding errors would make the steps differ. If one repeats, X only drifts, and the steps
        ! do not lower the residual at all. That must then be noise already.
        if (abs(this_step - last_step) < large_step * this_step) then
          is_root = is_root &
                    .and. found%norms%residual <= likely_residual_error(found, x%precision, .false.)
        end if
      end if
      if (is_root .and. eq%m > 0) then
        ! Where a Riccati equation nearly has a root, the steps are small before the residual is.
        is_root = min(found%norms%residual, this_step**2) <= max(negligible_step, eq%n * noise())
        if (.not. has_regular_weight(found, method%precision, x%precision)) ending = singular_weight
      end if
      if (is_root .and. ending /= singular_weight) then
        call take(rest, eq%n, eq%n, plain, error_estimate)
        call take(rest, eq%m, eq%n, x%precision, gain)
        if (eq%m > 0) call copy(shifted%gain, gain)
        if (eq%m > 0) call add(one, gain_step, one, gain)
        if (is_zero) sizes(:eq%n) = one
        call take_shifted(rest, eq, method%precision, moved)
        call copy(shifted%loop, moved%loop)
        call copy(shifted%left_loop, moved%left_loop)
        call perturb_and_iterate(eq, moved, x, gain, sizes, this_step, omega, noise(), method, &
                                error_estimate, test, rest)
        if (is_zero) sizes(:eq%n) = zero
      end if
      is_multiple_root = test%is_multiple_root .or. halvings >= steady_steps
      if (test%reconverges .and. eq%m > 0 .and. .not. is_multiple_root) then
        test%reconverges = has_settled_loop(rest)
      end if
      if (.not. test%reconverges) then
        call offer(new, absent(), rest)
        return
      end if

      new%estimate%worst = merge(zero, worst_state(error_estimate, sizes), is_zero)
      new%is_robust = eq%m == 0 .and. method%precision == plain &
                      .and. test%first_rate < suspect_rate
      if (eq%m > 0) then
        new%estimate%worst = max(new%estimate%worst, relative_to_gain(eq, gain, test%gain_error))
        if (is_multiple_root) then
          new%gain_error = max(two * (test%gain_error + largest_in_gain(eq, gain_step)), tiny(one))
        end if
      end if
      call offer(new, error_estimate, rest)
    end subroutine offer_unproved

    !> Whether the gain's last step leaves the loop nearly as it was. If not, the corrections were
    !> made with a loop that is only the rounding of B K.
    logical function has_settled_loop(rest)
      type(workspace), value :: rest
      type(matrix) :: change

      call take(rest, eq%n, eq%n, gain_step%precision, change)
      call gemm("NN", one, eq%b, gain_step, zero, change)
      associate (scaled => found%norms%scaled_x)
        has_settled_loop = scaled_norm(states%up, change, omega%down) &
                           <= large_step * (scaled%loop + merge(scaled%e, zero, eq%discrete))
      end associate
    end function has_settled_loop

    !> Completes a new answer from X, and makes it the best one if it is better.
    subroutine offer(new, error_estimate, rest)
      type(answer), intent(inout) :: new
      type(matrix), intent(in) :: error_estimate
      type(workspace), intent(in) :: rest
      logical :: meets_goal

      new%steps = run%steps_before + step
      new%precision = method%precision
      new%last_step = this_step
      new%is_reflected = run%is_reflected
      call round_solution(eq, x, sizes, found, p, error_estimate, start, new, meets_goal, rest)
      call round_feedback(eq, shifted%gain, gain_step, x%precision, new, rest)
      if (found%is_proved .and. new%status > inexact) new%is_robust = .false.
      if (new%status /= not_found) call keep_if_better(new, best)
      if (meets_goal) ending = reached_goal
      if (new%status == not_found .and. this_step < large_step) ending = overflows
    end subroutine offer

  end subroutine correct_and_prove

  !> Sets Omega to the size of each state's terms in the equation, which makes the proof independent
  !> of the units. That size is 2 l e, or in discrete time l**2 + e**2, where l = |L|'x and e =
  !> |E|'x for the scales x of the states.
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

  !> By how much the equation magnifies a relative change of its terms, in the worst state.
  pure real(dp) function condition(p, states)
    type(matrix), intent(in) :: p
    type(scales), intent(in) :: states
    integer :: i

    condition = zero
    do i = 1, p%rows
      condition = max(condition, p%v(leading(p, i, i)) * states%down(i)**2)
    end do
  end function condition

end module sg02cw_newton
