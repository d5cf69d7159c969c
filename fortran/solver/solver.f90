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
!> One such run is an attempt (attempts.f90). Three drivers make them, in these stages, and return
!> at the first bound that is small enough. The stage that ended the solve is recorded.
!>
!>   doubles            squaring in doubles, on the equation as it is given
!>   scaled             the same, after scaling by powers of two, as in all later stages
!>   identity           Riccati: doubling from a multiple of I, for a singular R or an undetectable
!>                      unstable mode
!>   reflected          Lyapunov with unstable poles: the first two, with the poles reflected
!>   schur              Lyapunov: corrections on a Schur form
!>   mixed              corrections in doubles, and the gain and the proof in double-double
!>   double_double      all of it in double-double
!>   schur_refinement   corrections on Schur forms, for an X that cannot be proved
!>
!> The stages `reflected`, `schur` and `schur_refinement` need a caller that gives LAPACK's Schur
!> form. A Lyapunov equation may then have any poles, and is proved if all are outside the
!> boundary. An X without a proof then gets an estimate.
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
  use sg02cw_operands, only: matrix, workspace, take, take_like, is_present
  use sg02cw_operations, only: gemm, copy, trace
  use sg02cw_elimination, only: invert
  use sg02cw_equations, only: equation
  use sg02cw_centres, only: is_lightly_damped
  use sg02cw_zero_roots, only: has_zero_root
  use sg02cw_lengths, only: full_work
  use sg02cw_starts, only: from_start, from_best, from_zero, from_identity
  use sg02cw_stopping, only: large_step, negligible_step
  use sg02cw_attempts, only: limits, progress, search, enters, attempt, is_proved, has_lapack, &
                             squaring_in_doubles, squaring_mixed, squaring_in_double_double, &
                             schur_in_doubles, schur_mixed
  use sg02cw_answers, only: answer, unproved, not_found, bound_stalls, steps_vanish, steps_stall, &
                            steps_wander, overflows, no_correction, unstable_start, &
                            doubling_circles, out_of_range, stage_doubles, stage_scaled, &
                            stage_identity, stage_reflected, stage_schur, stage_mixed, &
                            stage_double_double, stage_schur_refinement
  implicit none
  private
  public :: solve, limits, progress

  !> From this order, the caller's search for a reason why there is no solution costs a fraction of
  !> one attempt in double-double. It then comes first even if the steps seem to converge, as they
  !> do at a double root, on which those attempts take a hundred times as long.
  integer, parameter :: large_order = 48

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
    type(workspace), intent(in) :: space
    type(search) :: run

    run = search(given, start, allowed, progress(0, state%stage, state%ending), best, space, &
                 scaled=given, first_stage=state%next_stage, &
                 has_full_work=size(space%memory, kind=kind(space%used)) - space%used &
                 >= full_work(given%n, given%m))
    run%given%has_zero_root = has_zero_root(given, space)
    if (allowed%step_limit > 0) then
      if (enters(run, stage_schur_refinement)) call attempt(run, from_start, schur_in_doubles)
    else if (given%m == 0) then
      call solve_lyapunov(run)  ! which has one root, whatever the start
    else if (allowed%only_from_start) then
      call refine_riccati(run)
    else
      call solve_riccati(run)
    end if
    state = run%state
    best = run%best
  end subroutine solve

  subroutine solve_riccati(run)
    type(search), intent(inout) :: run

    if (enters(run, stage_doubles)) then
      if (is_present(run%start)) call attempt(run, from_start, squaring_in_doubles, as_given=.true.)
      if (needs_new_start(run)) call attempt(run, from_zero, squaring_in_doubles, as_given=.true.)
    end if
    if (needs_new_start(run)) then
      if (enters(run, stage_scaled, pauses=circles(run))) then
        call attempt(run, from_zero, squaring_in_doubles)
      end if
    end if
    if (needs_new_start(run)) then
      if (enters(run, stage_identity, pauses=circles(run))) then
        call attempt(run, from_identity, squaring_in_doubles)
      end if
    end if
    call try_mixed_precision(run)
    if (enters(run, stage_double_double, pauses=seems_unsolvable(run))) then
      call continue_in_double_double(run)
      call attempt(run, from_zero, squaring_in_double_double)
      call attempt(run, from_identity, squaring_in_double_double)
    end if
    ! Corrections in doubles cannot find an X of which double-double has no digit.
    if (run%best%last_step < one .or. run%first_stage == stage_schur_refinement) then
      call refine_on_schur_forms(run)
    end if
  end subroutine solve_riccati

  !> Finds the root to which Newton's method leads from the start, which need not stabilise.
  subroutine refine_riccati(run)
    type(search), intent(inout) :: run

    if (enters(run, stage_doubles)) then
      call attempt(run, from_start, squaring_in_doubles, as_given=.true.)
    end if
    call try_mixed_precision(run)
    if (enters(run, stage_double_double)) then
      call continue_in_double_double(run)
      ! A proved root is the stabilising one, which doubling finds too.
      if (is_proved(run)) call attempt(run, from_zero, squaring_in_double_double)
    end if
    call refine_on_schur_forms(run)
  end subroutine refine_riccati

  subroutine solve_lyapunov(run)
    type(search), intent(inout) :: run
    logical :: is_standard, may_be_stable, prefers_schur

    ! Without E and in continuous time, the trace of A tells much at no cost.
    is_standard = .not. (run%given%discrete .or. is_present(run%given%e))
    may_be_stable = .true.
    prefers_schur = .false.
    if (is_standard) may_be_stable = .not. trace(run%given%a) > zero
    if (is_standard .and. has_lapack(run)) prefers_schur = is_lightly_damped(run%given%a)
    if (.not. (may_be_stable .or. has_lapack(run))) return

    if (may_be_stable .and. .not. prefers_schur) then
      call square_in_doubles(run, stage_doubles, stage_scaled)
    end if
    if (has_lapack(run) .and. .not. (is_proved(run) .or. run%has_ended)) then
      call try_with_lapack(run, prefers_schur)
    end if
    call try_mixed_precision(run)
    if (enters(run, stage_double_double, pauses=seems_unsolvable(run))) then
      call continue_in_double_double(run)
      call attempt(run, from_zero, squaring_in_double_double)
    end if
    call refine_on_schur_forms(run)
  end subroutine solve_lyapunov

  !> The stages `reflected` and `schur` of a Lyapunov equation that has no proof yet.
  subroutine try_with_lapack(run, prefers_schur)
    type(search), intent(inout) :: run
    logical, intent(in) :: prefers_schur

    if (run%first_stage <= stage_reflected) then
      if (.not. enters(run, stage_reflected)) return
    end if
    if (run%has_full_work) run%reflects = is_unstable_on_average(run%given, run%space)
    if (run%reflects .and. .not. prefers_schur) then
      call square_in_doubles(run, stage_reflected, stage_reflected)
    end if
    if (is_proved(run) .or. .not. needs_new_start(run)) return
    if (enters(run, stage_schur)) call attempt(run, from_zero, schur_in_doubles)
  end subroutine try_with_lapack

  !> Solves a Lyapunov equation by squaring in doubles: as it is given, and then scaled.
  subroutine square_in_doubles(run, first_stage, second_stage)
    type(search), intent(inout) :: run
    integer, intent(in) :: first_stage, second_stage

    if (enters(run, first_stage)) then
      if (is_present(run%start)) call attempt(run, from_start, squaring_in_doubles, as_given=.true.)
      if (needs_new_start(run)) call attempt(run, from_zero, squaring_in_doubles, as_given=.true.)
    end if
    ! If squaring has found no X although all was in range, A is not stable, scaled or not.
    if (run%best%status == not_found .and. .not. run%reflects &
        .and. all(run%state%ending /= [overflows, out_of_range])) return
    if (.not. needs_new_start(run)) return
    if (enters(run, second_stage)) call attempt(run, from_zero, squaring_in_doubles)
  end subroutine square_in_doubles

  !> The stage `mixed`, which needs an X that is near a stabilising root.
  subroutine try_mixed_precision(run)
    type(search), intent(inout) :: run

    if (.not. has_settled_x(run)) return
    if (.not. enters(run, stage_mixed, pauses=circles(run))) return
    ! One Schur form serves all steps of a Lyapunov equation, however slow its slowest pole is.
    if (run%given%m == 0 .and. has_lapack(run)) call attempt(run, from_best, schur_mixed)
    call attempt(run, from_best, squaring_mixed)
  end subroutine try_mixed_precision

  !> Goes on in double-double from the best X if that has settled, and otherwise from the start.
  subroutine continue_in_double_double(run)
    type(search), intent(inout) :: run

    if (has_settled_x(run)) then
      call attempt(run, from_best, squaring_in_double_double)
    else if (is_present(run%start)) then
      call attempt(run, from_start, squaring_in_double_double)
    end if
  end subroutine continue_in_double_double

  !> The stage `schur_refinement`, with residuals in double-double and then in triple-double.
  subroutine refine_on_schur_forms(run)
    type(search), intent(inout) :: run

    if (.not. (has_lapack(run) .and. can_be_refined())) return
    if (.not. enters(run, stage_schur_refinement, pauses=.true.)) return
    call attempt(run, origin(), schur_in_doubles)
    if (run%given%m > 0 &
        .and. any(run%state%ending == [steps_wander, no_correction, unstable_start])) return
    if (can_be_refined()) call attempt(run, origin(), schur_mixed)

  contains

    !> Whether there is an unproved X, and it is not one to which double-double has converged.
    pure logical function can_be_refined()
      can_be_refined = .not. is_proved(run) &
                       .and. (run%best%status == unproved .or. is_present(run%start)) &
                       .and. .not. (run%best%precision > plain &
                                    .and. run%best%last_step <= negligible_step)
    end function can_be_refined

    !> The caller's start is preferred to an X of which no digit is known.
    pure integer function origin()
      origin = from_best
      if (is_present(run%start) .and. .not. run%best%estimate%norm < one) origin = from_start
    end function origin

  end subroutine refine_on_schur_forms

  !> Whether the best X is proved, or the steps to it were small and found no unstable pole.
  pure logical function has_settled_x(run)
    type(search), intent(in) :: run

    has_settled_x = is_proved(run) &
                    .or. (run%best%last_step < large_step .and. .not. run%best%has_unstable_pole)
  end function has_settled_x

  !> False if rounding errors ended the last attempt near a root. No other start can lower them.
  pure logical function needs_new_start(run)
    type(search), intent(in) :: run

    needs_new_start = .not. (run%best%last_step < large_step &
                             .and. any(run%state%ending == [bound_stalls, steps_vanish, &
                                                            steps_stall]))
  end function needs_new_start

  !> Whether the caller should look for a reason why there is no solution, before more is spent.
  pure logical function seems_unsolvable(run)
    type(search), intent(in) :: run

    seems_unsolvable = .not. run%best%last_step < one .or. run%given%n >= large_order
  end function seems_unsolvable

  !> Whether it `seems_unsolvable`, and doubling has neither converged nor broken down.
  pure logical function circles(run)
    type(search), intent(in) :: run

    circles = run%state%ending == doubling_circles .and. seems_unsolvable(run)
  end function circles

  !> Whether the sum of the poles is positive, or in discrete time their product is outside the unit
  !> circle. Such an equation cannot be stable, but the one with reflected poles may be.
  logical function is_unstable_on_average(eq, space) result(is_unstable)
    type(equation), intent(in) :: eq
    type(workspace), value :: space
    type(matrix) :: inverse, quotient
    real(dp) :: log_a, log_e

    is_unstable = trace(eq%a) > zero
    if (.not. (eq%discrete .or. is_present(eq%e))) return
    call take(space, eq%n, eq%n, double_double, inverse)
    log_e = zero
    if (is_present(eq%e)) then
      call copy(eq%e, inverse)
      call invert(inverse, space, log_e)
    end if
    if (eq%discrete) then
      call copy(eq%a, inverse)
      call invert(inverse, space, log_a)
      ! A singular matrix can give NaN for its logarithm, and has a pole at zero or infinity.
      is_unstable = log_a > -huge(one) .and. .not. log_a <= log_e
    else
      call take_like(space, inverse, quotient)
      call gemm("NN", one, inverse, eq%a, zero, quotient)
      is_unstable = trace(quotient) > zero
    end if
  end function is_unstable_on_average

end module sg02cw_solver
