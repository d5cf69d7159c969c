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
!>   3. Correct    by squaring, which also gives a Lyapunov certificate.      squaring.f90
!>   4. Prove      and go back to 2 unless the bound is under half an ulp.    proof.f90, newton.f90
!>
!> These steps are tried in the order of their cost: on the data as given, on scaled data, and in
!> double-double. The first try whose bound is small enough ends the solve.
!>
!> Guarantees
!> ----------
!> - With the status `solved` or `inexact`, the stabilising solution exists and the answer's `error`
!>   is a bound. answers.f90 has the statuses, and proof.f90 what the proof assumes.
!> - There is no heap allocation and no saved state, and only the BLAS is called.
!> - The equation and the start are not changed.
module sg02cw_solver
  use sg02cw_kinds, only: dp, zero, one
  use sg02cw_layouts, only: plain, double_double
  use sg02cw_operands, only: matrix, workspace, take
  use sg02cw_operations, only: copy, symmetrise
  use sg02cw_equations, only: equation
  use sg02cw_scaling, only: take_scaled, copy_scaled
  use sg02cw_zero_roots, only: has_zero_root
  use sg02cw_starts, only: find_start, approach, from_start, from_zero, from_identity, from_itself
  use sg02cw_squaring, only: is_interrupted
  use sg02cw_newton, only: correct_and_prove, slow_rate, fast_rate
  use sg02cw_answers, only: answer, solved, not_found
  implicit none
  private
  public :: solve, solver_work

  type :: try
    integer :: precision  ! the working one
    logical :: is_scaled
    integer :: origin
  end type try

  type(try), parameter :: tries(8) = [ &
                          try(plain, .false., from_start), try(plain, .false., from_zero), &
                          try(plain, .true., from_start), try(plain, .true., from_zero), &
                          try(plain, .true., from_identity), &
                          try(double_double, .true., from_start), &
                          try(double_double, .true., from_zero), &
                          try(double_double, .true., from_identity)]

  !> Which tries to make.
  type, public :: effort
    integer :: least_width, most_width
    logical :: only_from_start  ! as in a refinement
  end type effort

contains

  !> Solves an equation with N > 0. The start may be absent, and is in the caller's units. The
  !> workspace has `solver_work` doubles free, and has passed `is_sound`.
  subroutine solve(given, start, allowed, best, space)
    type(equation), intent(in) :: given
    type(matrix), intent(in) :: start
    type(effort), intent(in) :: allowed
    type(answer), intent(inout) :: best
    type(workspace), value :: space
    type(equation) :: eq, scaled
    logical :: has_scaled
    integer :: i

    eq = given
    eq%has_zero_root = has_zero_root(given)
    best%status = not_found
    best%error = huge(one)
    best%worst_error = huge(one)
    best%start_error = huge(one)
    best%condition = huge(one)
    best%steps = 0
    best%exhausted_width = 0
    has_scaled = .false.
    do i = 1, size(tries)
      if (.not. applies(tries(i))) cycle
      if (tries(i)%is_scaled) then
        if (.not. has_scaled) call take_scaled(space, eq, scaled)
        has_scaled = .true.
        call make_try(scaled, start, tries(i), best, space)
      else
        call make_try(eq, start, tries(i), best, space)
      end if
      if (best%status == solved) return
      if (is_interrupted(1, eq%a)) return
    end do

  contains

    !> Whether a try is allowed, and can help.
    pure logical function applies(this)
      type(try), intent(in) :: this

      select case (this%origin)
      case (from_start)
        applies = start%precision > 0
      case (from_zero)
        ! If squaring found no X for a Lyapunov equation, A is not stable, and scaling cannot help.
        applies = .not. allowed%only_from_start .and. .not. (this%is_scaled .and. eq%m == 0 &
                  .and. this%precision == plain .and. best%status == not_found)
      case default
        applies = .not. allowed%only_from_start .and. eq%m > 0
      end select
      applies = applies .and. this%precision >= allowed%least_width &
                .and. this%precision <= allowed%most_width &
                .and. this%precision > best%exhausted_width
    end function applies

  end subroutine solve

  !> Makes one try. X is held with one double more than the working precision.
  subroutine make_try(eq, start, this, best, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: start
    type(try), intent(in) :: this
    type(answer), intent(inout) :: best
    type(workspace), value :: space
    type(matrix) :: x
    real(dp) :: centre
    integer :: steps
    logical :: found

    call take(space, eq%n, eq%n, this%precision + 1, x)
    centre = zero
    steps = 0
    found = .true.
    if (this%origin == from_start) then
      call take_start(space)
    else
      call find_start(eq, this%origin, x, centre, found, space)
    end if
    ! Double-double is the last try, so there doubling runs a second time, from its own result.
    if (found .and. this%precision > plain .and. this%origin /= from_start .and. eq%m > 0) then
      call find_start(eq, from_itself, x, centre, found, space)
    end if
    if (.not. found) return
    call correct_and_prove(eq, x, centre, merge(slow_rate, fast_rate, this%origin == from_start), &
                           steps, start, best, space)

  contains

    !> X := the caller's start in the units of this try, after a few cheap steps in the first try.
    subroutine take_start(rest)
      type(workspace), value :: rest
      type(matrix) :: rounded

      call take(rest, eq%n, eq%n, plain, rounded)
      call copy_scaled(eq%rows%down, start, eq%rows%down, rounded)
      if (eq%symmetric) call symmetrise(rounded, rest)
      if (.not. this%is_scaled) call approach(eq, rounded, centre, steps, rest)
      call copy(rounded, x)
    end subroutine take_start

  end subroutine make_try

  !> The doubles of workspace that `solve` needs, for tries up to the given precision. It is a real
  !> number, since it passes 2**31 long before N does.
  pure real(dp) function solver_work(n, m, precision)
    integer, intent(in) :: n, m, precision
    real(dp) :: states, inputs
    integer :: extended

    states = real(n, dp) + modulo(-n, 4)
    inputs = real(m, dp) + modulo(-m, 4)
    extended = precision + 1
    ! Of order N there are the scaled A, E and Q, then X, and at most 13 in the working precision:
    ! 5 of a Newton step, 5 of squaring, and 3 to find its centre. The other terms count likewise.
    solver_work = (3 + extended + 13 * precision) * states**2 &
                  + (3 + 3 * precision + 2 * extended) * states * inputs &
                  + (1 + 4 * precision + 2 * extended) * inputs**2 &
                  + 40 * (max(states, inputs) + 4)
  end function solver_work

end module sg02cw_solver
