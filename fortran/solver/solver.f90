!> The solver finds the stabilising solution X of an algebraic Riccati or Lyapunov equation, proves
!> that it exists, and bounds the error of every entry. This header is the contract.
!>
!> Equations
!> ---------
!>   continuous time   A'X E + E'X A - (E'X B + S) R**-1 (B'X E + S') + Q = 0
!>   discrete time     A'X A - E'X E - (A'X B + S) (R + B'X B)**-1 (B'X A + S') + Q = 0
!>
!> E and S are optional. Q and R may be indefinite, and in discrete time R may be singular. With
!> M = 0 these are Lyapunov equations, whose Q need not be symmetric. X is stabilising if the pencil
!> (A - B K, E) is stable, where K is the gain. So a Lyapunov equation needs a stable (A, E).
!>
!> Method
!> ------
!> Any method may propose X, since only the proof accepts it.
!>
!>   1. Start      from the caller's X, or by doubling.                       starts.f90
!>   2. Residual   in one more double of precision.                           equations.f90
!>   3. Correct    by squaring or on a Schur form, and find a certificate.    corrections.f90
!>   4. Prove      and go back to 2 unless the bound is under half an ulp.    proof.f90, newton.f90
!>
!> `tries` lists the ways to take these steps, in the order of their cost. Each ends in one of the
!> ways that answers.f90 names, and the first whose bound is small enough ends the solve.
!>
!> A caller that gives LAPACK's Schur form gets more. A Lyapunov equation may then have any poles,
!> and is proved if all are outside the boundary. An X without a proof gets an estimate.
!>
!> Guarantees
!> ----------
!> - With the status `solved` or `inexact`, the solution exists and is within the answer's `bound`.
!>   answers.f90 has the statuses, and proof.f90 what the proof assumes.
!> - There is no heap allocation and no saved state, and only the BLAS is linked.
!> - The equation and the start are not changed.
module sg02cw_solver
  use sg02cw_kinds, only: dp, zero, one
  use sg02cw_layouts, only: plain, double_double
  use sg02cw_operands, only: matrix, workspace, take, is_present
  use sg02cw_operations, only: copy, symmetrise, trace
  use sg02cw_structure, only: is_symmetric_within, rounding_asymmetry
  use sg02cw_equations, only: equation
  use sg02cw_scaling, only: take_scaled, take_reflected, bring_into_range, copy_scaled
  use sg02cw_centres, only: is_lightly_damped
  use sg02cw_zero_roots, only: has_zero_root
  use sg02cw_bartels_stewart, only: schur_routine, take_forms
  use sg02cw_lengths, only: full_work
  use sg02cw_corrections, only: corrector
  use sg02cw_starts, only: find_start, approach, from_start, from_best, from_zero, from_identity, &
                           from_itself
  use sg02cw_squaring, only: is_interrupted, most_squarings
  use sg02cw_estimates, only: stalled_rate
  use sg02cw_newton, only: newton_options, correct_and_prove, most_steps, slow_rate, fast_rate, &
                           large_step, negligible_step
  use sg02cw_answers, only: answer, inexact, unproved, not_found, reached_goal, bound_stalls, &
                            steps_vanish, steps_stall, steps_wander, overflows, no_correction, &
                            unstable_start, no_start, doubling_circles, out_of_range, has_start
  implicit none
  private
  public :: solve

  !> The equation that a try is made on. The mirrored one has the same solution as a Lyapunov
  !> equation, and the mirror images of its poles.
  integer, parameter :: as_given = 1, scaled = 2, mirrored = 3
  integer, parameter :: squaring = 1, schur_form = 2

  type :: try
    integer :: form, origin, method
    integer :: working  ! the precision of the gain and the proof. X and its residual have one more
    integer :: linear   ! the precision of doubling and of the corrections
  end type try

  type(try), parameter :: tries(*) = [ &
    try(as_given, from_start, squaring, plain, plain), &
    try(as_given, from_zero, squaring, plain, plain), &
    try(scaled, from_start, squaring, plain, plain), &
    try(scaled, from_zero, squaring, plain, plain), &
    try(scaled, from_identity, squaring, plain, plain), &
    try(mirrored, from_zero, squaring, plain, plain), &
    try(scaled, from_zero, schur_form, plain, plain), &
    try(scaled, from_best, squaring, double_double, plain), &
    try(scaled, from_best, squaring, double_double, double_double), &
    try(scaled, from_start, squaring, double_double, double_double), &
    try(scaled, from_zero, squaring, double_double, double_double), &
    try(scaled, from_identity, squaring, double_double, double_double), &
    try(mirrored, from_zero, squaring, double_double, double_double), &
    try(scaled, from_best, schur_form, plain, plain), &
    try(scaled, from_best, schur_form, double_double, plain)]
  integer, parameter :: first_that_grows = 6, first_in_double_double = 9, first_of_last_resort = 14

  integer, parameter :: most_rounds = 3  ! of doubling in one try
  !> From this order, the caller's search for a reason why there is no solution costs a fraction of
  !> one try in double-double. It then comes first even if the steps seem to converge, as they do at
  !> a double root, on which those tries take a hundred times as long.
  integer, parameter :: large_order = 48

  !> What the caller allows.
  type, public :: limits
    procedure(schur_routine), pointer, nopass :: find_schur_form => null()
    logical :: only_from_start = .false.  ! as in a refinement, which may lead to any root
    !> Whether to stop before tries that cost more than the caller's search for a reason why there
    !> is no solution.
    logical :: may_pause = .false.
    integer :: last_try = size(tries)
    integer :: horizon = huge(1)  ! the most steps of doubling, or of squaring
    integer :: newton_steps = most_steps
    !> If it is positive, the result is the iterate after so many steps from the start.
    integer :: step_limit = 0
  end type limits

  !> Where a solve stands. It can go on from there, in another workspace too.
  type, public :: progress
    integer :: next_try = 1  ! zero once none is left that could help
    integer :: ending = no_start  ! of the last try
    logical :: needs_full_work = .false.  ! whether that is why it stopped
  end type progress

contains

  !> Solves an equation with N > 0, or goes on doing so. The start may be absent, and is in the
  !> caller's units. The workspace has passed `is_sound`. Without LAPACK it has `solver_work`
  !> doubles free for double-double. With LAPACK it has that for doubles at least, and may need
  !> `full_work`.
  subroutine solve(given, start, allowed, state, best, space)
    type(equation), intent(in) :: given
    type(matrix), intent(in) :: start
    type(limits), intent(in) :: allowed
    type(progress), intent(inout) :: state
    type(answer), intent(inout) :: best
    type(workspace), value :: space
    type(equation) :: eq, balanced
    logical :: has_lapack, has_balanced, has_full_work, prefers_schur
    integer :: first, i

    eq = given
    eq%has_zero_root = has_zero_root(given, space)
    has_lapack = associated(allowed%find_schur_form)
    prefers_schur = has_lapack .and. eq%m == 0 .and. .not. eq%discrete .and. .not. is_present(eq%e)
    if (prefers_schur) prefers_schur = is_lightly_damped(eq%a)
    has_balanced = .false.
    has_full_work = size(space%memory, kind=kind(space%used)) - space%used >= full_work(eq%n, eq%m)
    first = state%next_try
    do i = first, allowed%last_try
      if (.not. applies(tries(i))) cycle
      state%next_try = i
      state%needs_full_work = .false.
      if (allowed%may_pause .and. pauses_before(i)) return
      state%needs_full_work = has_lapack .and. i >= first_that_grows .and. .not. has_full_work
      if (state%needs_full_work) return
      if (tries(i)%form == as_given) then
        call make_try(eq, eq, tries(i), start, allowed, best, state%ending, space)
      else
        if (.not. has_balanced) call take_scaled(space, eq, balanced)
        has_balanced = .true.
        call make_try(eq, balanced, tries(i), start, allowed, best, state%ending, space)
      end if
      if (is_finished(tries(i))) exit
      if (is_interrupted(1, eq%a)) exit
    end do
    state%next_try = 0

  contains

    !> Whether a try is allowed, and can help.
    logical function applies(this)
      type(try), intent(in) :: this
      logical :: is_proved, has_settled, may_choose_start

      is_proved = best%status <= inexact
      has_settled = best%last_step < large_step
      ! A Lyapunov equation has only one root, and a proved root is the one that doubling finds.
      may_choose_start = eq%m == 0 .or. is_proved .or. .not. allowed%only_from_start
      applies = has_lapack .or. (this%method == squaring .and. this%form /= mirrored)
      if (allowed%step_limit > 0) then
        applies = this%method == schur_form .and. this%origin == from_best
      else if (prefers_schur .and. this%method == squaring .and. this%working == plain) then
        applies = .false.
      else if (this%working == plain .and. this%origin /= from_best .and. has_settled &
               .and. any(state%ending == [bound_stalls, steps_vanish, steps_stall])) then
        applies = .false.  ! rounding errors ended the last try, and no other start can lower them
      else if (this%form == mirrored) then
        applies = applies .and. eq%m == 0 .and. .not. is_proved .and. may_be_stable(-one)
      else if (this%method == schur_form) then
        applies = applies .and. .not. is_proved
        if (this%origin == from_zero) then
          applies = applies .and. eq%m == 0
        else
          ! Corrections in doubles cannot add to what double-double has converged to, nor find an X
          ! of which it has no digit.
          applies = applies .and. (best%status == unproved .or. is_present(start)) &
                    .and. .not. (best%precision > plain .and. best%last_step <= negligible_step)
          if (eq%m > 0 .and. .not. allowed%only_from_start .and. first < first_of_last_resort) then
            applies = applies .and. best%last_step < one
          end if
          if (this%working > plain .and. eq%m > 0) then
            applies = applies &
                      .and. all(state%ending /= [steps_wander, no_correction, unstable_start])
          end if
        end if
      else if (this%origin == from_best) then
        applies = is_proved .or. (has_settled .and. .not. best%has_unstable_pole)
      else
        select case (this%origin)
        case (from_start)
          applies = is_present(start)
        case (from_zero)
          applies = may_choose_start
          ! If squaring found no X for a Lyapunov equation, A is not stable, and scaling cannot
          ! help.
          if (eq%m == 0 .and. this%form == scaled .and. this%working == plain) then
            applies = best%status /= not_found .or. any(state%ending == [overflows, out_of_range])
          end if
        case default
          applies = may_choose_start .and. eq%m > 0
        end select
        applies = applies .and. may_be_stable(one) .and. .not. best%is_reflected
      end if
    end function applies

    !> False only for a continuous-time Lyapunov equation whose poles, times this sign, have a sum
    !> that is positive.
    logical function may_be_stable(sign)
      real(dp), intent(in) :: sign

      may_be_stable = eq%m > 0 .or. eq%discrete .or. is_present(eq%e)
      if (.not. may_be_stable) may_be_stable = .not. sign * trace(eq%a) > zero
    end function may_be_stable

    !> Whether the tries so far hint that there is no solution, and the next is dear.
    pure logical function pauses_before(next)
      integer, intent(in) :: next

      pauses_before = best%status > inexact .and. next > first &
                      .and. (next >= first_in_double_double .or. state%ending == doubling_circles)
      if (next < first_of_last_resort .and. best%last_step < one .and. eq%n < large_order) then
        pauses_before = .false.
      end if
    end function pauses_before

    !> Whether no later try could do better than this one has.
    pure logical function is_finished(this)
      type(try), intent(in) :: this

      is_finished = state%ending == reached_goal .or. allowed%step_limit > 0
      if (is_finished .or. .not. best%estimate%worst <= epsilon(one)) return
      ! The steps show X to be right. That is enough unless double-double may yet prove it. After a
      ! Schur form it would be dear, so there a proof of 14 digits is enough too.
      is_finished = this%linear > plain .or. best%has_unstable_pole
      if (this%method == schur_form) then
        is_finished = is_finished .or. this%origin == from_best &
                      .or. max(best%bound%worst, best%bound%norm) <= rounding_asymmetry
      end if
    end function is_finished

  end subroutine solve

  !> Makes one try on the caller's equation `given`, or on its scaled copy `chosen`.
  subroutine make_try(given, chosen, this, start, allowed, best, ending, space)
    type(equation), intent(in) :: given, chosen
    type(try), intent(in) :: this
    type(matrix), intent(in) :: start
    type(limits), intent(in) :: allowed
    type(answer), intent(inout) :: best
    integer, intent(out) :: ending
    type(workspace), value :: space
    type(equation) :: eq
    type(matrix) :: x, guess
    type(corrector) :: method
    type(newton_options) :: run
    integer :: round, steps_before

    eq = chosen
    guess = start
    steps_before = 0
    if (this%origin == from_best .and. allowed%step_limit == 0) then
      if (this%method == squaring .or. .not. is_present(start) .or. best%estimate%norm < one) then
        guess = best%x
        steps_before = best%steps
      end if
    end if
    method%precision = this%working
    method%horizon = min(most_squarings(this%linear), allowed%horizon)
    method%solves_in_doubles = this%linear == plain
    run = newton_options(merge(slow_rate, fast_rate, this%origin == from_start), steps_before, &
                 allowed%newton_steps, &
                 associated(allowed%find_schur_form) &
                 .and. (this%linear > plain .or. this%method == schur_form), &
                 this%form == mirrored .or. (this%origin == from_best .and. best%is_reflected))
    run%keeps_start = run%estimates .and. this%origin > from_best
    if (eq%m == 0 .or. this%method == schur_form) run%slowest_rate = stalled_rate
    if (allowed%step_limit > 0) run%step_limit = allowed%step_limit
    if (this%method == schur_form) then
      if (eq%m > 0) eq%symmetric = is_symmetric_within(zero, guess)
      if (eq%m > 0) eq%is_nearly_symmetric = .not. eq%symmetric
      method%find_schur_form => allowed%find_schur_form
      call take_forms(space, eq, method%forms)
    end if
    call take(space, eq%n, eq%n, this%working + 1, x)

    if (this%origin <= from_best) then
      call set_guess(space)
      call iterate(space)
      return
    end if
    ! In double-double, doubling runs again from its own X if that is poor, and a third time if
    ! it still does not stabilise.
    do round = 1, merge(most_rounds, 1, this%linear > plain .and. eq%m > 0)
      call solve_for_start(merge(this%origin, from_itself, round == 1), space)
      if (ending /= has_start) return
      call iterate(space)
      if (best%status <= inexact .or. best%estimate%worst <= epsilon(one)) return
      if (round > 1 .and. ending /= unstable_start) return
      if (.not. any(abs(x%v) > zero)) return
    end do

  contains

    subroutine set_guess(rest)
      type(workspace), value :: rest
      type(matrix) :: rounded

      call take(rest, eq%n, eq%n, plain, rounded)
      call copy_scaled(eq%rows%down, guess, eq%rows%down, rounded)
      if (eq%symmetric) call symmetrise(rounded, rest)
      if (this%form == as_given) call approach(eq, rounded, method, run%steps_before, rest)
      call copy(rounded, x)
    end subroutine set_guess

    subroutine solve_for_start(origin, rest)
      integer, intent(in) :: origin
      type(workspace), value :: rest
      type(equation) :: solved_for

      solved_for = eq
      if (run%is_reflected) call take_reflected(rest, solved_for)
      call find_start(solved_for, origin, x, method, ending, rest)
    end subroutine solve_for_start

    subroutine iterate(rest)
      type(workspace), value :: rest

      if (this%form /= as_given) call bring_into_range(given, chosen, x, eq%symmetric, rest)
      if (run%is_reflected) call take_reflected(rest, eq)
      call correct_and_prove(eq, x, method, run, start, best, ending, rest)
    end subroutine iterate

  end subroutine make_try

end module sg02cw_solver
