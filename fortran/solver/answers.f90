!> What the solver returns, and how one answer compares with another.
module sg02cw_answers
  use sg02cw_kinds, only: dp, zero, one
  use sg02cw_layouts, only: plain
  use sg02cw_operands, only: matrix, workspace, take, take_like, absent, is_present
  use sg02cw_operations, only: copy
  implicit none
  private
  public :: take_answer, take_blank, keep_if_better, worst_error

  !> What is known of X.
  integer, parameter, public :: solved = 0, &    ! proved, to the last digit of every state
                                inexact = 1, &   ! proved, with a wider bound
                                unproved = 2, &  ! X is the best that was found
                                not_found = 3    ! there is no X

  !> The stages of a solve, in the order in which they can run. solver.f90 explains them.
  integer, parameter, public :: stage_doubles = 1, stage_scaled = 2, stage_identity = 3, &
                                stage_reflected = 4, stage_schur = 5, stage_mixed = 6, &
                                stage_double_double = 7, stage_schur_refinement = 8

  !> The ways in which an attempt ends.
  integer, parameter, public :: &
    reached_goal = 0, &     ! the bound is under half an ulp
    bound_stalls = 1, &     ! X is proved, but more steps would not lower the bound
    steps_vanish = 2, &     ! the steps are negligible, and there is no proof
    steps_stall = 3, &      ! they have stopped shrinking, as near a double root or in noise
    steps_wander = 4, &     ! they stay large, as where there is no root
    singular_weight = 5, &  ! R + B'X B is singular at the X to which the steps lead
    overflows = 6, &        ! X or the gain is too large for a double
    no_correction = 7, &    ! squaring met an unstable loop, or a Schur form a singular equation
    too_many_steps = 8, &
    unstable_start = 9, &   ! there was no correction even for the first step
    no_start = 10, &        ! doubling, or the first solve of a Lyapunov equation, broke down
    doubling_circles = 11, &  ! it neither converged nor broke down, as with a pole on the boundary
    out_of_range = 12, &    ! X or the equation's terms are beyond the scales of the proof
    poles_lost = 13         ! the loop is too far from normal for doubling to start from it again
  !> These are no endings.
  integer, parameter, public :: has_start = -1, goes_on = -2

  !> Relative errors. Each is huge if it is unknown.
  type, public :: errors
    real(dp) :: norm = huge(one)   ! of the rounded X, in the Frobenius norm
    real(dp) :: worst = huge(one)  ! of the worst state or of the gain, before rounding
  end type errors

  !> The matrices are plain, and in the caller's units. The gain and the loop may be absent.
  type, public :: answer
    type(matrix) :: x, gain, loop
    integer :: status = not_found
    type(errors) :: bound, estimate
    real(dp) :: start_error = huge(one)  ! the start's relative distance from X before rounding
    real(dp) :: last_step = huge(one)    ! relative, in the worst state
    real(dp) :: condition = huge(one)    ! the largest P(i,i) over the size of state i
    !> Near a multiple root the loop is about as far from the boundary as X is from the root. There
    !> this is the likely error of the gain's entries, and elsewhere it is zero.
    real(dp) :: gain_error = zero
    integer :: steps = 0      ! of Newton's method
    integer :: precision = 0  ! the working one
    logical :: is_proved_in_doubles = .false.  ! this X, or one that it has replaced
    !> Whether X is shown not to exist only because of rounding errors in the data.
    logical :: is_robust = .false.
    logical :: is_reflected = .false.         ! whether all poles are outside the boundary
    logical :: has_unstable_pole = .false.   ! on a Schur form
  end type answer

contains

  !> Takes an answer without an X, with room for the gain and the loop if those are wanted.
  subroutine take_answer(space, n, m, wants_gain, wants_loop, blank)
    type(workspace), intent(inout) :: space
    integer, intent(in) :: n, m
    logical, intent(in) :: wants_gain, wants_loop
    type(answer), intent(out) :: blank

    call take(space, n, n, plain, blank%x)
    blank%gain = absent()
    blank%loop = absent()
    if (m > 0 .and. wants_gain) call take(space, m, n, plain, blank%gain)
    if (m > 0 .and. wants_loop) call take(space, n, n, plain, blank%loop)
  end subroutine take_answer

  !> Takes an answer without an X, whose matrices have the shapes of another's.
  subroutine take_blank(space, model, blank)
    type(workspace), intent(inout) :: space
    type(answer), intent(in) :: model
    type(answer), intent(out) :: blank

    call take_like(space, model%x, blank%x)
    blank%gain = model%gain
    blank%loop = model%loop
    if (is_present(model%gain)) call take_like(space, model%gain, blank%gain)
    if (is_present(model%loop)) call take_like(space, model%loop, blank%loop)
  end subroutine take_blank

  !> The error of the worst state or of the gain, as far as it is known.
  pure real(dp) function worst_error(this)
    type(answer), intent(in) :: this

    worst_error = min(this%bound%worst, this%estimate%worst)
  end function worst_error

  !> Makes a new answer the best one, unless it is worse. Any proof is better than none.
  subroutine keep_if_better(new, best)
    type(answer), intent(in) :: new
    type(answer), intent(inout) :: best
    type(answer) :: memory

    if (new%status > best%status) return
    if (new%status == best%status) then
      if (worst_error(new) > worst_error(best)) return
      if (worst_error(new) >= huge(one) .and. new%last_step > best%last_step) return
    end if
    call copy(new%x, best%x)
    if (is_present(best%gain)) call copy(new%gain, best%gain)
    if (is_present(best%loop)) call copy(new%loop, best%loop)
    memory = best
    best = new
    best%is_proved_in_doubles = memory%is_proved_in_doubles &
                                .or. (new%status <= inexact .and. new%precision == plain)
    best%is_robust = new%is_robust .or. (memory%is_robust .and. memory%status <= inexact)
    best%x = memory%x
    best%gain = memory%gain
    best%loop = memory%loop
  end subroutine keep_if_better

end module sg02cw_answers
