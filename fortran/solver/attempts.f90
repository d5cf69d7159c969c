!> A solve in progress: entering a stage, and making one attempt. The drivers are in solver.f90.
module sg02cw_attempts
  use sg02cw_kinds, only: dp, zero, one
  use sg02cw_layouts, only: plain, double_double
  use sg02cw_operands, only: matrix, workspace, take, is_present
  use sg02cw_operations, only: copy, symmetrise, is_interrupted
  use sg02cw_structure, only: is_symmetric_within, rounding_asymmetry
  use sg02cw_equations, only: equation
  use sg02cw_scaling, only: take_scaled, take_reflected, bring_into_range, copy_scaled
  use sg02cw_bartels_stewart, only: schur_routine, take_forms
  use sg02cw_corrections, only: corrector
  use sg02cw_starts, only: find_start, approach, from_start, from_best, from_itself
  use sg02cw_squaring, only: most_squarings
  use sg02cw_estimates, only: stalled_rate
  use sg02cw_stopping, only: most_steps, slow_rate, fast_rate
  use sg02cw_newton, only: newton_options, correct_and_prove
  use sg02cw_answers, only: answer, inexact, reached_goal, no_start, has_start, stage_doubles, &
                            stage_reflected, stage_double_double, stage_schur_refinement
  implicit none
  private
  public :: enters, attempt, is_proved, has_lapack

  !> What the caller allows.
  type, public :: limits
    procedure(schur_routine), pointer, nopass :: find_schur_form => null()
    logical :: only_from_start = .false.  ! as in a refinement, which may lead to any root
    !> Whether to stop before stages that cost more than the caller's search for a reason why there
    !> is no solution.
    logical :: may_pause = .false.
    integer :: last_stage = stage_schur_refinement
    integer :: horizon = huge(1)  ! the most steps of doubling, or of squaring
    integer :: newton_steps = most_steps
    !> If it is positive, the result is the iterate after so many steps from the start.
    integer :: step_limit = 0
  end type limits

  !> Where a solve stands. It can go on from there, in another workspace too.
  type, public :: progress
    integer :: next_stage = stage_doubles  ! zero once none is left that could help
    integer :: stage = 0          ! the last one that was entered
    integer :: ending = no_start  ! of the last attempt
    logical :: needs_full_work = .false.  ! whether that is why it stopped
  end type progress

  !> How the corrections are made.
  type, public :: method
    logical :: uses_schur_form  ! or else squaring
    integer :: working  ! the precision of the gain and the proof. X and its residual have one more.
    integer :: linear   ! the precision of doubling and of the corrections
  end type method

  type(method), parameter, public :: &
    squaring_in_doubles = method(.false., plain, plain), &
    squaring_mixed = method(.false., double_double, plain), &
    squaring_in_double_double = method(.false., double_double, double_double), &
    schur_in_doubles = method(.true., plain, plain), &
    schur_mixed = method(.true., double_double, plain)

  type, public :: search
    type(equation) :: given
    type(matrix) :: start  ! the caller's, which may be absent
    type(limits) :: allowed
    type(progress) :: state
    type(answer) :: best
    type(workspace) :: space
    type(equation) :: scaled
    logical :: has_scaled = .false.
    logical :: reflects = .false.  ! whether a Lyapunov equation's poles are to be reflected
    logical :: has_ended = .false.
    logical :: has_full_work  ! whether the workspace is enough for all stages
    integer :: first_stage
  end type search

contains

  pure logical function is_proved(run)
    type(search), intent(in) :: run

    is_proved = run%best%status <= inexact
  end function is_proved

  pure logical function has_lapack(run)
    type(search), intent(in) :: run

    has_lapack = associated(run%allowed%find_schur_form)
  end function has_lapack

  !> Enters a stage, unless the solve has ended or the caller has left that stage out. It ends the
  !> solve for now if the stage needs more workspace, or if `pauses` and the caller allows that.
  logical function enters(run, stage, pauses)
    type(search), intent(inout) :: run
    integer, intent(in) :: stage
    logical, intent(in), optional :: pauses

    enters = .not. run%has_ended .and. stage >= run%first_stage &
             .and. stage <= run%allowed%last_stage
    if (.not. enters) return
    if (present(pauses) .and. run%allowed%may_pause .and. stage > run%first_stage) then
      run%has_ended = pauses .and. .not. is_proved(run)
    end if
    if (.not. run%has_ended .and. has_lapack(run) .and. stage >= stage_reflected) then
      run%state%needs_full_work = .not. run%has_full_work
      run%has_ended = run%state%needs_full_work
    end if
    enters = .not. run%has_ended
    if (enters) run%state%stage = stage
    if (.not. enters) run%state%next_stage = stage
  end function enters

  !> Finds a start from one of the origins in starts.f90, and runs Newton's method on it. It works
  !> on the scaled equation, unless it is to take the equation `as_given`. It does nothing once
  !> the solve has ended, and ends it if X needs no more.
  subroutine attempt(run, origin, how, as_given)
    type(search), intent(inout) :: run
    integer, intent(in) :: origin
    type(method), intent(in) :: how
    logical, intent(in), optional :: as_given
    logical :: scales

    if (run%has_ended) return
    scales = .true.
    if (present(as_given)) scales = .not. as_given
    if (scales .and. .not. run%has_scaled) then
      call take_scaled(run%space, run%given, run%scaled)
      run%has_scaled = .true.
    end if
    call start_and_iterate(run, origin, how, scales, run%space)
    run%has_ended = run%state%ending == reached_goal &
                    .or. is_good_enough(run%best, run%state%stage, how)
    if (.not. run%has_ended) run%has_ended = is_interrupted(1, run%given%a)
  end subroutine attempt

  !> Whether X is right to rounding, and no later stage is likely to prove more at a fair cost.
  pure logical function is_good_enough(best, stage, how)
    type(answer), intent(in) :: best
    integer, intent(in) :: stage
    type(method), intent(in) :: how
    real(dp) :: enough

    ! After a Schur form, double-double would be dear, so there a proof of 14 digits is enough.
    enough = merge(rounding_asymmetry, zero, how%uses_schur_form)
    if (how%working > plain) enough = epsilon(one) / 2
    is_good_enough = best%estimate%worst <= epsilon(one) &
                     .and. (max(best%bound%worst, best%bound%norm) <= enough &
                            .or. stage >= stage_double_double .or. best%has_unstable_pole)
  end function is_good_enough

  !> The work of `attempt`, which frees all the workspace that it takes.
  subroutine start_and_iterate(run, origin, how, scales, space)
    type(search), intent(inout) :: run
    integer, intent(in) :: origin
    type(method), intent(in) :: how
    logical, intent(in) :: scales
    type(workspace), value :: space
    type(equation) :: eq
    type(matrix) :: x, guess
    type(corrector) :: solver
    type(newton_options) :: options
    logical :: has_x

    eq = run%given
    if (scales) eq = run%scaled
    guess = run%start
    if (origin == from_best) guess = run%best%x
    solver%precision = how%working
    solver%horizon = min(most_squarings(how%linear), run%allowed%horizon)
    solver%solves_in_doubles = how%linear == plain
    if (how%uses_schur_form) then
      solver%find_schur_form => run%allowed%find_schur_form
      if (eq%m > 0) eq%symmetric = is_symmetric_within(zero, guess)
      if (eq%m > 0) eq%is_nearly_symmetric = .not. eq%symmetric
    end if
    options = options_for(run, origin, how)
    call take(space, eq%n, eq%n, how%working + 1, x)
    if (how%uses_schur_form) then
      call take_forms(space, eq, is_present(eq%e) .or. (options%is_reflected .and. eq%discrete), &
                      solver%forms)
    end if

    if (origin == from_start .or. origin == from_best) then
      call set_guess(space)
      call iterate(space)
      return
    end if
    call solve_and_iterate(origin)
    ! In double-double, doubling runs once more from its own X if that is poor.
    if (how%linear == plain .or. eq%m == 0 .or. .not. has_x) return
    if (is_proved(run) .or. run%best%estimate%worst <= epsilon(one)) return
    if (any(abs(x%v) > zero)) call solve_and_iterate(from_itself)

  contains

    subroutine set_guess(rest)
      type(workspace), value :: rest
      type(matrix) :: rounded

      call take(rest, eq%n, eq%n, plain, rounded)
      call copy_scaled(eq%rows%down, guess, eq%rows%down, rounded)
      if (eq%symmetric) call symmetrise(rounded, rest)
      if (.not. (scales .or. options%is_reflected)) then
        call approach(eq, rounded, solver, options%steps_before, rest)
      end if
      call copy(rounded, x)
    end subroutine set_guess

    subroutine solve_and_iterate(source)
      integer, intent(in) :: source
      type(workspace) :: rest
      type(equation) :: solved_for

      rest = space
      solved_for = eq
      if (options%is_reflected) call take_reflected(rest, solved_for)
      call find_start(solved_for, source, x, solver, run%state%ending, rest)
      has_x = run%state%ending == has_start
      if (has_x) call iterate(space)
    end subroutine solve_and_iterate

    subroutine iterate(rest)
      type(workspace), value :: rest
      type(equation) :: solved_for

      if (scales) call bring_into_range(run%given, run%scaled, x, eq%symmetric, rest)
      solved_for = eq
      if (options%is_reflected) call take_reflected(rest, solved_for)
      call correct_and_prove(solved_for, x, solver, options, run%best, run%state%ending, rest)
    end subroutine iterate

  end subroutine start_and_iterate

  !> The options of Newton's method in an attempt.
  function options_for(run, origin, how) result(options)
    type(search), intent(in) :: run
    integer, intent(in) :: origin
    type(method), intent(in) :: how
    type(newton_options) :: options

    options%slowest_rate = merge(slow_rate, fast_rate, origin == from_start)
    if (run%given%m == 0 .or. how%uses_schur_form) options%slowest_rate = stalled_rate
    options%steps_before = merge(run%best%steps, 0, origin == from_best)
    options%step_limit = run%allowed%newton_steps
    if (run%allowed%step_limit > 0) options%step_limit = run%allowed%step_limit
    options%estimates = has_lapack(run) .and. (how%linear > plain .or. how%uses_schur_form)
    options%keeps_start = options%estimates .and. origin /= from_start .and. origin /= from_best
    ! Where squaring has found no X, the poles are probably on both sides. Reflection would then
    ! only turn the Schur form of a discrete-time A into a QZ form, which takes three times as long.
    options%is_reflected = run%reflects
    if (how%uses_schur_form .and. run%given%discrete) options%is_reflected = run%best%is_reflected
    options%start = run%start
  end function options_for

end module sg02cw_attempts
