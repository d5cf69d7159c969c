!> What can be said of an iterate besides its proof: an estimate of its error, and whether it is
!> robust, which means that it does not exist only because of rounding errors in the data.
module sg02cw_assessment
  use sg02cw_kinds, only: dp, zero, one, two
  use sg02cw_layouts, only: plain
  use sg02cw_operands, only: matrix, workspace, take, absent, leading
  use sg02cw_operations, only: gemm, add, copy
  use sg02cw_sizes, only: scaled_norm
  use sg02cw_equations, only: equation, shifted_equation, take_shifted
  use sg02cw_corrections, only: corrector
  use sg02cw_proof, only: has_regular_weight, likely_residual_error, likely_radius, &
                          survives_rounding, survives_noise
  use sg02cw_estimates, only: perturbation_test, estimate_from_step, perturb_and_iterate, &
                              worst_state, largest_in_gain, relative_to_gain
  use sg02cw_stopping, only: fast_rate, large_step, negligible_step
  use sg02cw_steps, only: iterate
  use sg02cw_answers, only: answer
  implicit none
  private
  public :: assess_proved, is_near_root, assess_root

  !> Rounding moves a hidden mode about sqrt(eps) inside the boundary, and the equation then has a
  !> solution of condition 1e8 or more. Below this condition, X is robust.
  real(dp), parameter :: suspect_condition = 1e6_dp
  !> A step on a Schur form multiplies the error by about eps times the condition number. For a
  !> Lyapunov equation within rounding of a singular one, that factor is 0.01 or more. If it is
  !> below this, X is robust.
  real(dp), parameter :: suspect_rate = 1e-6_dp

contains

  !> Sets the condition of a proved X, and whether it is robust. If the steps shrink fast or are
  !> only noise, it also takes an estimate of each entry's error, which is otherwise absent.
  subroutine assess_proved(space, eq, now, new, error_estimate)
    type(workspace), intent(inout) :: space
    type(equation), intent(in) :: eq
    type(iterate), intent(in) :: now
    type(answer), intent(inout) :: new
    type(matrix), intent(out) :: error_estimate
    real(dp) :: gain_error

    error_estimate = absent()
    if (now%steps > 1 .and. now%this_step < max(fast_rate * now%last_step, epsilon(one))) then
      call take(space, eq%n, eq%n, plain, error_estimate)
      call estimate_from_step(now%d, now%p, noise(now, now%removes_defect), &
                              likely_radius(now%found, now%d%precision, now%x%precision), &
                              error_estimate)
      new%estimate%worst = worst_state(error_estimate, now%sizes)
      if (eq%m > 0) then
        gain_error = relative_to_gain(eq, now%shifted%gain, largest_in_gain(eq, now%gain_step))
        new%estimate%worst = max(new%estimate%worst, min(now%found%gain_error, gain_error))
      end if
    end if
    new%condition = condition(now)
    new%is_robust = now%d%precision == plain &
                    .and. (eq%m == 0 .or. new%condition < suspect_condition)
    if (eq%m > 0 .and. new%is_robust) new%is_robust = has_regular_weight(now%found, plain, plain)
    if (.not. new%is_robust) new%is_robust = survives_rounding(now%found)
    if (new%is_robust .and. eq%m > 0 .and. new%condition >= suspect_condition) then
      new%is_robust = survives_noise(eq, now%shifted, now%p, now%omega, now%found, space)
    end if
  end subroutine assess_proved

  !> Whether the residual is as small as the last step says. If it is far larger, the step has not
  !> solved its equation. `stalls_on_schur_form` says that the steps of that method have stalled.
  pure logical function is_near_root(eq, now, stalls_on_schur_form)
    type(equation), intent(in) :: eq
    type(iterate), intent(in) :: now
    logical, intent(in) :: stalls_on_schur_form

    associate (residual => now%found%norms%residual, step => now%this_step)
      is_near_root = step < large_step &
                     .and. (now%is_zero .or. residual / (16 * eq%n) <= step + noise(now, .false.))
      if (.not. (is_near_root .and. stalls_on_schur_form)) return
      ! A step on a Schur form leaves about eps * step + noise in the residual.
      is_near_root = residual * sqrt(epsilon(one)) <= epsilon(one) * step + noise(now, .false.)
      ! Rounding errors would make the steps differ. If one repeats, X only drifts, and the steps do
      ! not lower the residual at all. That must then be noise already.
      if (abs(step - now%last_step) < large_step * step) then
        is_near_root = is_near_root .and. residual <= noise(now, .false.)
      end if
    end associate
  end function is_near_root

  !> Takes an estimate of each entry's error for an unproved X that `is_near_root`. It is absent
  !> unless Newton's method converges to X again after a perturbation. `steps_halve` says that the
  !> steps have shown a multiple root.
  subroutine assess_root(space, eq, method, now, steps_halve, new, error_estimate)
    type(workspace), intent(inout) :: space
    type(equation), intent(in) :: eq
    type(corrector), intent(inout) :: method
    type(iterate), intent(inout) :: now
    logical, intent(in) :: steps_halve
    type(answer), intent(inout) :: new
    type(matrix), intent(out) :: error_estimate
    type(matrix) :: errors, gain
    type(shifted_equation) :: moved
    type(perturbation_test) :: test
    logical :: is_multiple_root

    error_estimate = absent()
    ! Where a Riccati equation nearly has a root, the steps are small before the residual is.
    if (eq%m > 0 .and. .not. min(now%found%norms%residual, now%this_step**2) &
        <= max(negligible_step, eq%n * noise(now, now%removes_defect))) return
    call take(space, eq%n, eq%n, plain, errors)
    call take(space, eq%m, eq%n, now%x%precision, gain)
    if (eq%m > 0) call copy(now%shifted%gain, gain)
    if (eq%m > 0) call add(one, now%gain_step, one, gain)
    call take_shifted(space, eq, method%precision, moved)
    call copy(now%shifted%loop, moved%loop)
    call copy(now%shifted%left_loop, moved%left_loop)
    if (now%is_zero) now%sizes(:eq%n) = one
    call perturb_and_iterate(eq, moved, now%x, gain, now%sizes, now%this_step, now%omega, &
                             noise(now, now%removes_defect), method, errors, test, space)
    if (now%is_zero) now%sizes(:eq%n) = zero
    if (.not. test%reconverges) return
    is_multiple_root = test%is_multiple_root .or. steps_halve
    if (eq%m > 0 .and. .not. is_multiple_root) then
      if (.not. has_settled_loop(eq, now, space)) return
    end if

    error_estimate = errors
    new%estimate%worst = merge(zero, worst_state(errors, now%sizes), now%is_zero)
    new%is_robust = eq%m == 0 .and. method%precision == plain .and. test%first_rate < suspect_rate
    if (eq%m == 0) return
    new%estimate%worst = max(new%estimate%worst, relative_to_gain(eq, gain, test%gain_error))
    if (is_multiple_root) then
      new%gain_error = max(two * (test%gain_error + largest_in_gain(eq, now%gain_step)), tiny(one))
    end if
  end subroutine assess_root

  !> The likely rounding error of the residual, relative to Omega.
  pure real(dp) function noise(now, removes_defect)
    type(iterate), intent(in) :: now
    logical, intent(in) :: removes_defect

    noise = likely_residual_error(now%found, now%x%precision, removes_defect)
  end function noise

  !> Whether the gain's last step leaves the loop nearly as it was. If not, the corrections were
  !> made with a loop that is only the rounding of B K.
  logical function has_settled_loop(eq, now, space)
    type(equation), intent(in) :: eq
    type(iterate), intent(in) :: now
    type(workspace), value :: space
    type(matrix) :: change

    call take(space, eq%n, eq%n, now%gain_step%precision, change)
    call gemm("NN", one, eq%b, now%gain_step, zero, change)
    associate (scaled => now%found%norms%scaled_x)
      has_settled_loop = scaled_norm(now%states%up, change, now%omega%down) &
                         <= large_step * (scaled%loop + merge(scaled%e, zero, eq%discrete))
    end associate
  end function has_settled_loop

  !> By how much the equation magnifies a relative change of its terms, in the worst state.
  pure real(dp) function condition(now)
    type(iterate), intent(in) :: now
    integer :: i

    condition = zero
    do i = 1, now%p%rows
      condition = max(condition, now%p%v(leading(now%p, i, i)) * now%states%down(i)**2)
    end do
  end function condition

end module sg02cw_assessment
