!> From an iterate and its verdict to an answer: X is rounded to doubles in the caller's units, and
!> the distance that this moves it is added to its errors.
module sg02cw_rounding_off
  use sg02cw_kinds, only: dp, long, zero, one, two
  use sg02cw_layouts, only: plain
  use sg02cw_operands, only: matrix, workspace, take, take_vector, leading, is_present
  use sg02cw_operations, only: gemm, add, copy
  use sg02cw_sizes, only: least_scale
  use sg02cw_equations, only: equation
  use sg02cw_enclosure, only: slack
  use sg02cw_proof, only: verdict
  use sg02cw_scaling, only: copy_scaled
  use sg02cw_structure, only: is_symmetric_within, rounding_asymmetry, make_symmetric, &
                              make_real_form
  use sg02cw_answers, only: answer, solved, inexact, unproved, not_found
  implicit none
  private
  public :: round_solution, round_feedback, is_finite

  !> The bound on each state that is the goal. It is half an ulp at most.
  real(dp), parameter :: goal = epsilon(one) / 8
  !> The bound on the gain may be this many times the goal. It is looser than the bound on X, and
  !> meeting the goal itself would often take one more step.
  real(dp), parameter :: gain_allowance = 32
  !> A state whose true size is zero can have no small relative error. So a state below this share
  !> of the largest is measured against that level. The first is for doubles, the second
  !> double-double.
  real(dp), parameter :: zero_levels(2) = [least_scale, epsilon(one)**2]

contains

  !> Rounds X to a new answer, and sets its status, its bounds and its estimate in norm. `sizes` are
  !> those of X's states. `error_estimate` is an estimate of each entry's error, or absent. An entry
  !> of the start, unless that is absent, stays if it may be as good as X's.
  subroutine round_solution(eq, x, sizes, found, p, error_estimate, start, new, meets_goal, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: x, p, error_estimate, start
    real(dp), intent(in) :: sizes(:)
    type(verdict), intent(in) :: found
    type(answer), intent(inout) :: new
    logical, intent(out) :: meets_goal
    type(workspace), value :: space
    real(dp), pointer, contiguous :: units(:), roots(:)
    real(dp) :: unit, norm, moved, states
    integer :: i
    logical :: is_zero

    call take_vector(space, eq%n, units)
    call take_vector(space, eq%n, roots)
    ! In these units X's largest entry is about one, so that no square overflows.
    unit = one / max(maxval(eq%rows%up(:eq%n) * sqrt(sizes(:eq%n))), tiny(one))
    is_zero = .not. maxval(sizes(:eq%n)) > zero
    do i = 1, eq%n
      units(i) = merge(one, unit * eq%rows%up(i), is_zero)
      if (found%is_proved) roots(i) = sqrt(p%v(leading(p, i, i)))
    end do
    meets_goal = .false.
    if (found%is_proved) then
      states = zero
      if (found%radius > zero) states = slack * found%radius * largest_ratio()
      if (is_finite(states + found%gain_error)) then
        new%bound%worst = max(states, found%gain_error)
        meets_goal = states <= goal .and. found%gain_error <= gain_allowance * goal
      end if
    end if

    call copy_scaled(eq%rows%up, x, eq%rows%up, new%x)
    if (is_present(start) .and. .not. is_zero) then
      if (meets_goal .or. is_present(error_estimate)) call keep_start()
    end if
    if (eq%is_nearly_symmetric) then
      if (is_symmetric_within(rounding_asymmetry, new%x)) call make_symmetric(new%x)
    end if
    if (eq%is_real_form) call make_real_form(new%x)
    moved = distance(x, one, new%x)
    new%status = not_found
    if (.not. is_finite(moved)) return

    norm = distance(x, zero, new%x)
    if (is_present(start)) new%start_error = distance(x, one, start)
    if (new%start_error > zero) new%start_error = new%start_error / norm
    if (found%is_proved) then
      new%bound%norm = relative_error(slack * found%radius * sum((roots * units)**2))
      if (found%radius <= zero .and. all(abs(new%x%v) <= zero)) new%bound%norm = zero
    end if
    if (is_present(error_estimate)) then
      new%estimate%norm = relative_error(distance(error_estimate, zero, new%x))
      if (eq%has_zero_root .and. all(abs(x%v) <= zero)) new%estimate%norm = zero
    end if
    new%status = merge(inexact, unproved, new%bound%norm < merge(two, one, meets_goal))
    if (meets_goal .and. new%bound%norm <= rounding_asymmetry) new%status = solved
    if (new%status == unproved) new%bound%worst = huge(one)
    if (new%status == unproved) new%bound%norm = huge(one)

  contains

    !> The largest P(i,i) over the size of state i.
    pure real(dp) function largest_ratio()
      real(dp) :: level
      integer :: k

      largest_ratio = zero
      do k = 1, eq%n
        level = zero_levels(new%precision) / units(k)**2
        largest_ratio = max(largest_ratio, roots(k)**2 / max(sizes(k), level))
      end do
      if (is_zero) largest_ratio = huge(one)
    end function largest_ratio

    !> The norm of Z - share W in `units`, where Z is scaled like X and W is in the caller's units.
    pure real(dp) function distance(z, share, w)
      type(matrix), intent(in) :: z, w
      real(dp), intent(in) :: share

      distance = sqrt(sum_of_squares(z%precision, z%ld, eq%n, z%v, share, w%v, eq%rows%down, units))
    end function distance

    !> The relative error of the rounded X, if the unrounded one has this error in `units`. The
    !> second term covers the rounding of X + D, and its parts after the second.
    pure real(dp) function relative_error(before_rounding)
      real(dp), intent(in) :: before_rounding
      real(dp) :: error

      error = before_rounding + 16 * epsilon(one)**2 * norm
      relative_error = huge(one)
      if (error < norm / slack) relative_error = slack * (moved + error) / (norm / slack - error)
    end function relative_error

    !> Puts back each entry of the start that is within twice X's own error of it. The bound on a
    !> state that counts as zero says nothing of its digits, so that is also held against the state.
    subroutine keep_start()
      real(dp) :: given, low, allowed
      integer :: row, col

      do col = 1, eq%n
        do row = 1, eq%n
          given = start%v(leading(start, row, col))
          if (eq%symmetric .and. abs(given - start%v(leading(start, col, row))) > zero) cycle
          allowed = goal * (sqrt(sizes(row)) * sqrt(sizes(col)))
          if (is_present(error_estimate)) allowed = max(allowed, &
                                                        error_estimate%v(leading(error_estimate, &
                                                                                 row, col)))
          if (found%is_proved) allowed = min(allowed, found%radius * (roots(row) * roots(col)))
          low = x%v(leading(x, row, col) + 1)
          if (abs((x%v(leading(x, row, col)) - (eq%rows%down(row) * eq%rows%down(col)) * given) &
                  + low) <= abs(low) + two * allowed) new%x%v(leading(start, row, col)) = given
        end do
      end do
    end subroutine keep_start

  end subroutine round_solution

  pure real(dp) function sum_of_squares(precision, ld, n, z, share, w, down, units)
    integer, intent(in) :: precision, ld, n
    real(dp), intent(in) :: z(precision, ld, n), share, w(ld, n), down(n), units(n)
    real(dp) :: gap
    integer :: i, j

    sum_of_squares = zero
    do j = 1, n
      !GCC$ novector
      do i = 1, n
        gap = (z(1, i, j) - share * ((down(i) * down(j)) * w(i, j)))
        if (precision > plain) gap = gap + z(2, i, j)
        sum_of_squares = sum_of_squares + (gap * units(i) * units(j))**2
      end do
    end do
  end function sum_of_squares

  !> Whether x is neither Inf nor NaN. It reads the bits, which no compiler flag can undo.
  elemental logical function is_finite(x)
    real(dp), intent(in) :: x

    is_finite = ibits(transfer(x, 0_long), 52, 11) /= 2047
  end function is_finite

  !> Rounds the gain K + step to a new answer, and the loop that it makes, which is summed with the
  !> given precision. A gain that overflows leaves no answer.
  subroutine round_feedback(eq, gain, step, precision, new, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: gain, step
    integer, intent(in) :: precision
    type(answer), intent(inout) :: new
    type(workspace), value :: space
    type(matrix) :: whole, loop

    if (.not. is_present(new%gain)) return
    call take(space, eq%m, eq%n, precision, whole)
    call copy(gain, whole)
    call add(one, step, one, whole)
    call copy_scaled(eq%inputs%up, whole, eq%cols%down, new%gain)
    if (eq%is_real_form) call make_real_form(new%gain)
    if (.not. all(is_finite(new%gain%v))) new%status = not_found
    if (.not. is_present(new%loop)) return
    call take(space, eq%n, eq%n, precision, loop)
    call copy(eq%a, loop)
    call gemm("NN", -one, eq%b, whole, one, loop)
    call copy_scaled(eq%rows%down, loop, eq%cols%down, new%loop, eq%time)
    if (eq%is_real_form) call make_real_form(new%loop)
  end subroutine round_feedback

end module sg02cw_rounding_off
