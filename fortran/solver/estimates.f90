!> Estimates of the error of an X whose bound is loose, or that has none.
!>
!> Small steps show a small error only if every error of X causes a step, and if the steps are not
!> small merely through the residual's rounding. A certificate shows the first and bounds the
!> second. Without one, X is perturbed, and Newton's method must converge to it again although
!> noise of the size of that rounding is added to each residual.
module sg02cw_estimates
  use sg02cw_kinds, only: dp, zero, half, one, two
  use sg02cw_layouts, only: plain
  use sg02cw_operands, only: matrix, scales, workspace, take, take_like, take_scales, absent, &
                             leading
  use sg02cw_operations, only: unit_roundoffs, gemm, add, add_diagonal, copy, clear, symmetrise
  use sg02cw_sizes, only: least_scale, scaled_norm, set_roots
  use sg02cw_structure, only: make_real_form
  use sg02cw_equations, only: equation, shifted_equation, shift, remove_defect
  use sg02cw_corrections, only: corrector, correct
  implicit none
  private
  public :: estimate_from_step, perturb_and_iterate, worst_state, largest_in_gain, relative_to_gain

  !> Steps that shrink by less than this have stalled. At a root of multiplicity m they shrink at
  !> the steady rate 1 - 1/m, which is above `least_steady_rate` for `steady_steps` in a row.
  real(dp), parameter, public :: stalled_rate = 0.9_dp
  real(dp), parameter :: least_steady_rate = 0.4_dp
  integer, parameter, public :: steady_steps = 3
  !> The factor by which one sample of rounding noise may understate another.
  real(dp), parameter :: scatter = 100
  !> X is moved by at least this many times the rounding of its own precision, so that even a root
  !> that the steps have reached exactly is left.
  real(dp), parameter :: least_move = 2.0_dp**49
  !> An error at which X is nearly always rounded correctly.
  real(dp), parameter :: agreement = 2.0_dp**(-63)
  real(dp), parameter :: largest_noise = 2.0_dp**(-20)  ! which a move can still stand out from
  integer, parameter :: most_steps = 100
  !> Stop after this many steps without a new smallest step. Near the limit of doubles, the steps
  !> from a Schur form shrink unevenly.
  integer, parameter, public :: most_stalls = 6

  !> What `perturb_and_iterate` finds.
  type, public :: perturbation_test
    logical :: reconverges = .false., is_multiple_root = .false.
    real(dp) :: first_rate = huge(one)  ! the share of the move that one step leaves
    real(dp) :: gain_error = zero       ! of the gain's entries, in the caller's units
  end type perturbation_test

contains

  !> Estimates the error of each entry of X after the step D. The steps must shrink fast or be only
  !> noise, and P be certified for Omega. An error of `noise` Omega in the residual moves X by up to
  !> `noise` P. With root = sqrt(P(i,i) P(j,j)), the estimate is
  !> min(|D(i,j)| + noise root, radius root).
  subroutine estimate_from_step(d, p, noise, radius, error_estimate)
    type(matrix), intent(in) :: d, p, error_estimate
    real(dp), intent(in) :: noise, radius
    real(dp) :: root
    integer :: i, j

    call copy(d, error_estimate)
    do j = 1, d%cols
      do i = 1, d%rows
        associate (error => error_estimate%v(leading(error_estimate, i, j)))
          root = sqrt(p%v(leading(p, i, i))) * sqrt(p%v(leading(p, j, j)))
          error = min(abs(error) + noise * root, radius * root)
        end associate
      end do
    end do
  end subroutine estimate_from_step

  !> Perturbs X, whose states have these sizes, by far more than its last step. Newton's method
  !> must then converge to X again, and the distance that is left estimates the errors of X and its
  !> gain. The residuals have errors of about `noise` Omega. `shifted` is the equation shifted by X
  !> or by the iterate before it, and is overwritten.
  subroutine perturb_and_iterate(eq, shifted, x, gain, sizes, last_step, omega, noise, method, &
                                 error_estimate, &
                                test, space)
    type(equation), intent(in) :: eq
    type(shifted_equation), intent(in) :: shifted
    type(matrix), intent(in) :: x, gain, error_estimate
    real(dp), intent(in), contiguous :: sizes(:)
    real(dp), intent(in) :: last_step, noise
    type(scales), intent(in) :: omega
    type(corrector), intent(inout) :: method
    type(perturbation_test), intent(out) :: test
    type(workspace), value :: space
    type(matrix) :: y, gap, change, direction
    type(scales) :: states
    real(dp) :: length, move, distance
    integer :: attempt
    logical :: is_corrected

    call take_like(space, x, y)
    call take_like(space, x, gap)
    call take(space, eq%n, eq%n, plain, change)
    call take_like(space, shifted%residual, direction)
    call take_scales(space, eq%n, states)
    call set_roots(eq%n, sizes, epsilon(one) * maxval(sizes), states)

    ! The correction for a random residual lies mostly in the directions that change the residual
    ! least. A move in the others could make the loop unstable, and would show nothing.
    call clear(direction)
    call add_noise(one, 0, direction)
    call correct(eq, shifted, method, direction, absent(), is_corrected, space)
    if (.not. is_corrected) then
      if (eq%m == 0) return
      ! X is exactly a multiple root, which it leaves if every state grows.
      call clear(direction)
      call add_diagonal(states%up, states%up, direction)
    end if
    length = scaled_norm(states%down, direction, states%down)
    if (.not. (length > two * least_scale .and. length <= huge(one))) return
    move = max(least_move * unit_roundoffs(x%precision), 20 * scatter * last_step)
    do attempt = 1, 3
      call iterate()
      if (test%reconverges .or. (distance >= largest_noise .and. is_corrected)) exit
      if (distance < largest_noise) then
        move = 20 * scatter * distance  ! the added noise is more than the last step showed
      else  ! there was no step: near a double root, a loop is stable only well to one side
        length = -length
        move = max(move, largest_noise**2)
      end if
    end do
    if (eq%m == 0 .or. .not. test%reconverges) return
    call shift(eq, y, shifted, space)
    call take_like(space, gain, gap)
    call copy(shifted%gain, gap)
    call gemm("NN", one, shifted%inverse_weight, shifted%defect, one, gap)
    call add(-one, gain, one, gap)
    test%gain_error = two * largest_in_gain(eq, gap)

  contains

    !> Takes steps from X and its move, until they agree with X or stall.
    subroutine iterate()
      real(dp) :: this_step, smallest, least
      integer :: step, steady, stalls, i, j

      call copy(x, y)
      call add(scale(sign(one, length), exponent(move / length)), direction, one, y)
      steady = 0
      stalls = 0
      call clear(error_estimate)
      smallest = huge(one)
      distance = huge(one)
      do step = 1, most_steps
        call shift(eq, y, shifted, space)
        if (eq%m > 0 .and. eq%symmetric) call remove_defect(shifted, shifted%residual, space)
        call add_noise(noise / eq%n**2, step, shifted%residual)
        call correct(eq, shifted, method, shifted%residual, absent(), is_corrected, space)
        if (.not. is_corrected) return
        call add(one, shifted%residual, one, y)
        call copy(y, gap)
        call add(-one, x, one, gap)
        call copy(gap, change)
        this_step = scaled_norm(states%down, shifted%residual, states%down)
        distance = scaled_norm(states%down, change, states%down)

        ! Once the steps have stalled, each distance is one sample of the noise.
        stalls = merge(0, stalls + 1, this_step < stalled_rate * smallest)
        if (stalls == 0) call clear(error_estimate)
        ! No entry is known better than the whole, or than X's precision, in the units of its
        ! states.
        least = max(distance / eq%n, unit_roundoffs(x%precision))
        do j = 1, eq%n
          do i = 1, eq%n
            associate (error => error_estimate%v(leading(error_estimate, i, j)))
              error = max(error, two * abs(change%v(leading(change, i, j))), &
                          least * states%up(i) * states%up(j))
            end associate
          end do
        end do
        steady = merge(steady + 1, 0, stalls == 0 .and. this_step > least_steady_rate * smallest)
        test%is_multiple_root = test%is_multiple_root .or. steady >= steady_steps
        smallest = min(smallest, this_step)
        if (step == 1) test%first_rate = distance / move
        test%reconverges = distance <= move / scatter
        if (test%reconverges .and. worst_state(error_estimate, sizes) <= agreement) return
        if (stalls > merge(1, most_stalls, test%reconverges)) return
        if (this_step <= distance / scatter) return
      end do
    end subroutine iterate

    !> Adds about amount Omega to each entry, in a pattern that no model is likely to share.
    subroutine add_noise(amount, seed, w)
      real(dp), intent(in) :: amount
      integer, intent(in) :: seed
      type(matrix), intent(in) :: w
      real(dp), parameter :: irrational = sqrt(1.3_dp)
      real(dp) :: phase
      integer :: i, j

      call clear(change)
      phase = seed * irrational
      do j = 1, eq%n
        do i = 1, eq%n
          phase = (phase + irrational) * 997
          phase = phase - int(phase)
          change%v(leading(change, i, j)) = amount * omega%up(i) * omega%up(j) &
                                            * merge(phase, phase - one, phase > half)
        end do
      end do
      if (eq%symmetric) call symmetrise(change, space)
      if (eq%is_real_form) call make_real_form(change)
      call add(one, change, one, w)
    end subroutine add_noise

  end subroutine perturb_and_iterate

  !> The largest error of an entry of X, relative to the sizes of its two states. A state that
  !> its own error cannot tell from zero is measured against eps times the largest.
  pure real(dp) function worst_state(error_estimate, sizes)
    type(matrix), intent(in) :: error_estimate
    real(dp), intent(in) :: sizes(:)
    real(dp) :: peak, column
    integer :: i, j

    peak = maxval(sizes)
    worst_state = huge(one)
    if (.not. (peak > zero .and. sum(error_estimate%v) <= huge(one))) return
    worst_state = zero
    do j = 1, error_estimate%cols
      column = root(j)
      do i = 1, error_estimate%rows
        worst_state = max(worst_state, error_estimate%v(leading(error_estimate, i, &
                                                                j)) / column / root(i))
      end do
    end do

  contains

    pure real(dp) function root(k)
      integer, intent(in) :: k
      logical :: may_be_zero

      may_be_zero = sizes(k) <= scatter * error_estimate%v(leading(error_estimate, k, k))
      root = sqrt(max(sizes(k), merge(epsilon(one), epsilon(one)**2, may_be_zero) * peak))
    end function root

  end function worst_state

  !> The largest entry of a gain, or of a change to one, in the caller's units.
  pure real(dp) function largest_in_gain(eq, gain) result(largest)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: gain

    largest = largest_scaled(eq%inputs%up, gain, eq%cols%down)
  end function largest_in_gain

  !> The error of a gain's entries over the largest of them. A gain that cannot be told from zero
  !> is measured against the least that would change the loop.
  pure real(dp) function relative_to_gain(eq, gain, error) result(relative)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: gain
    real(dp), intent(in) :: error
    real(dp) :: size

    relative = zero
    if (error <= zero) return
    size = largest_in_gain(eq, gain)
    if (size <= two * error) then
      size = epsilon(one) * largest_scaled(eq%rows%down, eq%a, eq%cols%down) &
             / largest_scaled(eq%rows%down, eq%b, eq%inputs%down)
    end if
    relative = huge(one)
    if (error < size) relative = error / size
  end function relative_to_gain

  pure real(dp) function largest_scaled(left, a, right) result(largest)
    real(dp), intent(in) :: left(*), right(*)
    type(matrix), intent(in) :: a
    integer :: i, j

    largest = zero
    do j = 1, a%cols
      do i = 1, a%rows
        largest = max(largest, (left(i) * right(j)) * abs(a%v(leading(a, i, j))))
      end do
    end do
  end function largest_scaled

end module sg02cw_estimates
