!> The stopping rule of Newton's method: a pure function of the last steps. Its constants are here.
module sg02cw_stopping
  use sg02cw_kinds, only: dp, zero, half, one
  use sg02cw_estimates, only: most_stalls
  use sg02cw_answers, only: bound_stalls, steps_vanish, steps_stall, steps_wander, too_many_steps, &
                            goes_on
  implicit none
  private
  public :: decide

  !> Far from the solution a step only halves the error, so this mends a start that is 1e50 too
  !> large.
  integer, parameter, public :: most_steps = 200
  !> The iteration ends when a small step is more than this share of the step before. Steps halve
  !> near a double root, which cannot be proved, so after doubling `fast_rate` ends it at once. But
  !> they also halve on the way from a poor start, so the caller's start gets `slow_rate`.
  real(dp), parameter, public :: slow_rate = 0.75_dp, fast_rate = 0.25_dp
  !> With squaring, a step that changes X by more than this share never ends the iteration. So far
  !> from the solution, steps need not shrink, and a loop that has no certificate may yet get one.
  real(dp), parameter, public :: large_step = 2.0_dp**(-10)
  real(dp), parameter, public :: negligible_step = 2.0_dp**(-70)
  !> The proof measures state i against its size X(i,i), and fails if that is only rounding noise.
  !> It is then repeated with the sizes max(X(i,i), floor * the largest), for each of these floors.
  real(dp), parameter, public :: floors(4) = [zero, epsilon(one)**2, epsilon(one), one]
  integer, parameter :: floor_without_certificate = 3

  !> What is known after a step.
  type, public :: last_steps
    integer :: count, limit   ! the steps so far, and the most that are allowed
    real(dp) :: slowest_rate  ! at which steps still count as shrinking
    real(dp) :: this, last    ! the norms of the last two, in the worst state
    real(dp) :: beside_largest  ! the norm of this one, relative to the largest state
    real(dp) :: error           ! this step, or a proved X's estimated error if that is smaller
    !> The radius of the proof; that of the proof before, or zero; and the least that rounding
    !> errors allow.
    real(dp) :: radius, last_radius, least_radius
    integer :: idle_floor  ! the highest of `floors` that would not raise the size of any state
    logical :: is_proved, is_certified  ! whether X is enclosed, and whether P shows stability
    logical :: is_stable  ! false if a Schur form has shown an unstable pole
    logical :: is_zero, is_linear, is_on_schur_form, is_in_doubles
  end type last_steps

  !> Whether the iteration goes on, and how. It is also all that the rule remembers.
  type, public :: decision
    integer :: ending = goes_on
    integer :: floor = 1
    logical :: corrects_p = .false.       ! whether a P that has failed is refined, like X
    logical :: has_moved_poles = .false.  ! whether squaring needs a new centre
    real(dp) :: smallest_step = huge(one)
    integer :: stalls = 0    ! steps since the smallest
    integer :: halvings = 0  ! steps under eps that were half the one before, as at a double root
  end type decision

contains

  !> The decision after these steps, from the one before.
  pure function decide(steps, before) result(next)
    type(last_steps), intent(in) :: steps
    type(decision), intent(in) :: before
    type(decision) :: next

    next = before
    next%has_moved_poles = .false.
    if (steps%this < epsilon(one) .and. abs(steps%this - half * steps%last) < steps%this / 8) then
      next%halvings = next%halvings + 1
    end if
    if (steps%this < half * next%smallest_step) then
      next%smallest_step = steps%this
      next%stalls = 0
    else if (steps%is_on_schur_form) then
      if (.not. are_shrinking(steps)) next%stalls = next%stalls + 1
    else if (steps%this > one .and. .not. (are_shrinking(steps) .or. steps%is_certified)) then
      next%stalls = next%stalls + most_stalls / 2
    end if

    if (steps%count >= steps%limit) then
      next%ending = too_many_steps
    else if (next%stalls > most_stalls) then
      next%ending = merge(steps_stall, steps_wander, steps%this < large_step)
      if (steps%is_proved) next%ending = bound_stalls
    else if (steps%beside_largest > large_step) then
      next%corrects_p = .false.
      next%has_moved_poles = .true.
    else if (.not. steps%is_stable) then
      if (max(next%floor, steps%idle_floor) < floor_without_certificate) then
        next%floor = floor_without_certificate
      else if (next_step(steps) <= negligible_step) then
        next%ending = steps_vanish
      end if
    else if (is_worth_a_step(steps)) then
      if (.not. steps%is_certified) next%corrects_p = .not. steps%is_in_doubles
    else if (steps%is_proved .and. steps%this < large_step) then
      next%ending = bound_stalls
    else if (max(next%floor, steps%idle_floor) < size(floors)) then
      next%floor = max(next%floor, steps%idle_floor) + 1  ! a state may be only noise
    else
      next%ending = merge(steps_vanish, steps_stall, steps%this <= negligible_step)
    end if
  end function decide

  !> Whether the steps still shrink. Once a proved X is right to rounding, only the radius counts,
  !> and only if it can fall further.
  pure logical function are_shrinking(steps)
    type(last_steps), intent(in) :: steps

    are_shrinking = steps%this < steps%slowest_rate * steps%last
    if (.not. (steps%is_proved .and. steps%last_radius > zero)) return
    are_shrinking = (are_shrinking .and. steps%error > epsilon(one) / 8) &
                    .or. (steps%radius < fast_rate * steps%last_radius &
                          .and. steps%least_radius < fast_rate * steps%radius)
  end function are_shrinking

  !> Whether another step may give a proof, or a better one, where the loop may be stable.
  pure logical function is_worth_a_step(steps)
    type(last_steps), intent(in) :: steps

    ! Squaring in doubles cannot improve a P that has failed. The others can, while X still moves.
    is_worth_a_step = steps%is_certified .or. (steps%last > negligible_step &
                      .and. (steps%is_on_schur_form .or. .not. steps%is_in_doubles))
    if (steps%is_zero .and. .not. steps%is_proved) is_worth_a_step = .false.
    if (are_shrinking(steps)) return
    ! Steps on a Schur form shrink unevenly, so they go on until the error is small.
    is_worth_a_step = is_worth_a_step .and. steps%is_on_schur_form &
                      .and. steps%error > merge(epsilon(one), negligible_step, steps%is_in_doubles)
  end function is_worth_a_step

  !> About the largest that the next step can be. A linear equation's steps shrink at one rate.
  pure real(dp) function next_step(steps)
    type(last_steps), intent(in) :: steps

    next_step = steps%this * merge(steps%this / min(steps%last, one), one, steps%is_linear)
  end function next_step

end module sg02cw_stopping
