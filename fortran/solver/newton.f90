!> Newton's method (Kleinman, 1968; Hewer, 1971), until a proof accepts X or the try is hopeless.
module sg02cw_newton
  use sg02cw_kinds, only: dp, zero, half, one, two
  use sg02cw_layouts, only: plain
  use sg02cw_operands, only: matrix, scales, workspace, take_like, take_vector, take_scales, &
                             leading
  use sg02cw_operations, only: add, copy, clear, add_diagonal
  use sg02cw_sizes, only: least_scale, scaled_norm, get_state_sizes, set_roots, &
                          add_column_sizes
  use sg02cw_equations, only: equation, shifted_equation, take_shifted, shift, add_linear_terms
  use sg02cw_squaring, only: solve_by_squaring
  use sg02cw_proof, only: verdict, prove
  use sg02cw_answers, only: answer, solved, inexact, unproved, bound_errors, round_solution, &
                            round_feedback
  use sg02cw_structure, only: rounding_asymmetry
  implicit none
  private
  public :: correct_and_prove

  !> The proof measures state i against its size X(i,i), and fails if that is only rounding noise.
  !> It is then repeated with the sizes max(X(i,i), floor * the largest), for each of these floors.
  real(dp), parameter :: floors(4) = [zero, epsilon(one)**2, epsilon(one), one]
  !> Far from the solution a step only halves the error, so this mends a start that is 1e50 too
  !> large.
  integer, parameter :: most_steps = 200
  !> A try ends when a small step is more than this share of the step before. Steps halve near a
  !> double root, which cannot be proved, so after doubling `fast_rate` ends the try at once. But
  !> they also halve on the way from a poor start, so the caller's start gets `slow_rate`.
  real(dp), parameter, public :: slow_rate = 0.75_dp, fast_rate = 0.25_dp
  !> A step that changes X by more than this share never ends a try. So far from the solution, steps
  !> need not shrink, and a loop that has no certificate may yet get one.
  real(dp), parameter :: large_step = 2.0_dp**(-10)
  !> Double-double is the last try, so there X is corrected to this even if nothing can be proved.
  real(dp), parameter :: negligible_step = 2.0_dp**(-70)
  !> A state whose true size is zero can have no small relative error. So a state below this share
  !> of the largest is measured against that level. The first is for doubles, the second
  !> double-double.
  real(dp), parameter :: zero_levels(2) = [least_scale, epsilon(one)**2]

contains

  !> Takes steps from X, in a precision that is one double less than X's. Each X
  !> that is better than the answer so far replaces it. Once the steps are small, each must be under
  !> `slowest_rate` times the one before.
  subroutine correct_and_prove(eq, x, centre, slowest_rate, steps_before, start, best, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: x, start
    real(dp), intent(inout) :: centre
    real(dp), intent(in) :: slowest_rate
    integer, intent(in) :: steps_before
    type(answer), intent(inout) :: best
    type(workspace), value :: space
    type(shifted_equation) :: near
    type(matrix) :: d, p, gain_step
    type(scales) :: states, omega
    type(verdict) :: found
    real(dp), pointer, contiguous :: sizes(:), roots(:)
    real(dp) :: last_step, this_step
    integer :: step, floor
    logical :: converged, is_promising, corrects_p

    call take_shifted(space, eq, x%precision - 1, near)
    call take_like(space, near%loop, d)
    call take_like(space, near%loop, p)
    call take_like(space, near%gain, gain_step)
    call take_scales(space, eq%n, states)
    call take_scales(space, eq%n, omega)
    call take_vector(space, eq%n, sizes)
    call take_vector(space, eq%n, roots)
    call get_state_sizes(x, sizes)
    floor = 1
    corrects_p = .false.
    last_step = huge(one)

    do step = 1, most_steps
      call shift(eq, x, near, space)
      call set_roots(eq%n, sizes, floors(floor) * maxval(sizes), states)
      if (step > 1) last_step = scaled_norm(states%down, d, states%down)
      call choose_omega(eq, near%loop, states, omega, space)
      call solve_for_step_and_certificate(space)
      if (.not. converged) return
      call prove(eq, near, x, d, p, states, omega, gain_step, found, space)
      call add(one, d, one, x)
      this_step = scaled_norm(states%down, d, states%down)
      call get_state_sizes(x, sizes)
      call keep_if_better()
      if (best%status == solved .or. best%exhausted_width == d%precision) return

      corrects_p = .false.
      if (scaled_norm(eq%rows%up, d, eq%rows%up) &
          > large_step * scaled_norm(eq%rows%up, x, eq%rows%up)) then
        centre = zero  ! the poles have moved, so the next step finds a new centre
        cycle
      end if
      is_promising = found%is_certified .or. (d%precision > plain .and. last_step > negligible_step)
      if (is_promising .and. this_step < slowest_rate * last_step) then
        corrects_p = .not. found%is_certified
        cycle
      end if
      ! A step that is still large beside some state shows that this state is only noise.
      if (found%is_proved .and. this_step < large_step) return
      do
        floor = floor + 1
        if (floor > size(floors)) return
        if (minval(sizes(:eq%n)) < half * floors(floor) * maxval(sizes)) exit
      end do
    end do

  contains

    !> Solves for D and P. Once X has settled, a P that has failed is corrected like X.
    subroutine solve_for_step_and_certificate(rest)
      type(workspace), value :: rest
      type(matrix) :: p_step

      call copy(near%residual, d)
      if (corrects_p) then
        call take_like(rest, p, p_step)
        call clear(p_step)
        call add_linear_terms(eq, near%loop, p, .true., p_step, rest)
      else
        p_step = p
        call clear(p)
      end if
      call add_diagonal(omega%up, omega%up, p_step)
      call solve_by_squaring(eq, near%loop, centre, d, p_step, converged, rest)
      if (corrects_p) call add(one, p_step, one, p)
    end subroutine solve_for_step_and_certificate

    !> Makes X the answer if it is better. Any proof is better than none.
    subroutine keep_if_better()
      real(dp) :: worst_error
      integer :: i
      logical :: meets_goal

      worst_error = huge(one)
      meets_goal = .false.
      if (found%is_proved) then
        call bound_errors(eq, found, p, sizes, zero_levels(d%precision), worst_error, meets_goal)
      end if
      if (.not. meets_goal) then
        worst_error = min(worst_error, estimated_error())
        if (best%status == inexact .and. .not. found%is_proved) return
        if ((best%status == inexact .eqv. found%is_proved) &
            .and. worst_error > best%worst_error) return
      end if

      if (.not. found%is_proved) found%radius = worst_error
      do i = 1, eq%n
        roots(i) = sqrt(merge(p%v(leading(p, i, i)), sizes(i), found%is_proved))
      end do
      call round_solution(eq, x, found%radius, roots, sizes, start, meets_goal, best, space)
      call round_feedback(eq, near%gain, gain_step, x%precision, best, space)
      best%steps = steps_before + step
      best%worst_error = worst_error
      best%condition = merge(condition(p, states), huge(one), found%is_proved)
      best%status = merge(solved, inexact, meets_goal .and. best%error <= rounding_asymmetry)
      if (.not. (found%is_proved .and. best%error < one)) best%status = unproved
      if (best%status == inexact &
          .and. worst_error <= epsilon(one)) best%exhausted_width = d%precision
    end subroutine keep_if_better

    !> The size of the step in the worst state and in the gain, which stands for the error that is
    !> left if the steps shrink fast, or are only rounding noise about a proved X. Otherwise it is
    !> huge. This overwrites Omega.
    real(dp) function estimated_error() result(estimate)
      real(dp) :: noise

      estimate = huge(one)
      noise = merge(epsilon(one), negligible_step, found%is_proved .and. d%precision > plain)
      if (step == 1 .or. .not. this_step < max(fast_rate * last_step, noise)) return
      call set_roots(eq%n, sizes, zero_levels(d%precision) * maxval(sizes), omega)
      estimate = scaled_norm(omega%down, d, omega%down)
      if (eq%m == 0) return
      estimate = max(estimate, scaled_norm(eq%inputs%up, gain_step, eq%cols%down) &
                               / scaled_norm(eq%inputs%up, near%gain, eq%cols%down))
    end function estimated_error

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
    if (eq%e%precision > 0) then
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
