!> What the solver returns, and how a proved X is rounded to it.
module sg02cw_answers
  use sg02cw_kinds, only: dp, long, zero, one, two
  use sg02cw_operands, only: matrix, workspace, take, take_vector, leading
  use sg02cw_operations, only: gemm, add, copy
  use sg02cw_equations, only: equation
  use sg02cw_proof, only: verdict
  use sg02cw_enclosure, only: slack
  use sg02cw_scaling, only: copy_scaled
  use sg02cw_structure, only: is_symmetric_within, rounding_asymmetry, make_symmetric, &
                              make_real_form
  implicit none
  private
  public :: bound_errors, round_solution, round_feedback

  !> How the solver ends.
  integer, parameter, public :: solved = 0, &    ! proved, to the last digit of every state
                                inexact = 1, &   ! proved, with a wider bound
                                unproved = 2, &  ! X is the best that was found
                                not_found = 3    ! there is no X

  !> The matrices are plain, and in the caller's units. The gain and the loop may be absent.
  type, public :: answer
    integer :: status
    type(matrix) :: x, gain, loop
    !> The relative error of the rounded X in the Frobenius norm. Without a proof it is an estimate,
    !> or huge if there is none.
    real(dp) :: error
    !> The relative error, before rounding, of the worst state or of the gain. It is a bound if the
    !> status is `solved`, and otherwise the smaller of the bound and an estimate.
    real(dp) :: worst_error
    real(dp) :: start_error  ! the start's relative distance from X before rounding
    real(dp) :: condition    ! the largest P(i,i) over the size of state i
    integer :: steps         ! of Newton's method
    !> A precision in which X is proved and its steps show it to be right, though the bound misses
    !> the goal; or zero. That bound is made of rounding errors, so no other try there can lower it.
    integer :: exhausted_width
  end type answer

  !> The bound on each state at which X counts as solved. It is half an ulp at most.
  real(dp), parameter, public :: goal = epsilon(one) / 8
  !> The bound on the gain may be this many times the goal. It is looser than the bound on X, and
  !> meeting the goal itself would often take one more step.
  real(dp), parameter :: gain_allowance = 32

contains

  !> The worst relative error that a verdict allows, and whether that meets the goal. A state below
  !> `zero_level` times the largest may be zero, and is measured against that level.
  subroutine bound_errors(eq, found, p, sizes, zero_level, worst_error, meets_goal)
    type(equation), intent(in) :: eq
    type(verdict), intent(in) :: found
    type(matrix), intent(in) :: p
    real(dp), intent(in) :: sizes(:), zero_level
    real(dp), intent(out) :: worst_error
    logical, intent(out) :: meets_goal
    real(dp) :: unit, peak, states
    integer :: i

    unit = one / maxval(eq%rows%up(:eq%n))
    peak = maxval(sizes(:eq%n) * (unit * eq%rows%up(:eq%n))**2)
    states = zero
    do i = 1, eq%n
      states = max(states, p%v(leading(p, i, i)) &
                   / max(sizes(i), zero_level * peak * (eq%rows%down(i) / unit)**2))
    end do
    states = merge(slack * found%radius * states, zero, found%radius > zero)
    worst_error = max(states, found%gain_error)
    meets_goal = states <= goal .and. found%gain_error <= gain_allowance * goal
    if (is_finite(states + found%gain_error)) return
    worst_error = huge(one)
    meets_goal = .false.
  end subroutine bound_errors

  !> Whether x is neither Inf nor NaN. It reads the bits, which no compiler flag can undo.
  pure logical function is_finite(x)
    real(dp), intent(in) :: x

    is_finite = ibits(transfer(x, 0_long), 52, 11) /= 2047
  end function is_finite

  !> Rounds X to the answer, and bounds its error from |error(i,j)| <= radius roots(i) roots(j).
  !> If it `keeps_start`, an entry of the start stays unless the bound shows that X's is better.
  subroutine round_solution(eq, x, radius, roots, sizes, start, keeps_start, best, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: x, start
    real(dp), intent(in) :: radius, roots(eq%n), sizes(eq%n)
    logical, intent(in) :: keeps_start
    type(answer), intent(inout) :: best
    type(workspace), value :: space
    real(dp), pointer, contiguous :: units(:)
    real(dp) :: unit, squares, errors, start_errors, norm, bound
    integer :: i

    call take_vector(space, eq%n, units)
    ! In these units X's largest entry is about one, so that no square overflows.
    unit = one / max(maxval(eq%rows%up(:eq%n) * sqrt(sizes(:eq%n))), tiny(one))
    do i = 1, eq%n
      units(i) = unit * eq%rows%up(i)
    end do
    call copy_scaled(eq%rows%up, x, eq%rows%up, best%x)
    start_errors = zero
    if (start%precision > 0) then
      start_errors = squared_distance(eq, x, start, units)
      if (keeps_start) call keep_start(eq, x, start, radius, roots, best%x)
    end if
    if (eq%is_nearly_symmetric) then
      if (is_symmetric_within(rounding_asymmetry, best%x)) call make_symmetric(best%x)
    end if
    if (eq%is_real_form) call make_real_form(best%x)
    errors = squared_distance(eq, x, best%x, units)
    squares = squared_distance(eq, x, best%x, units, from_zero=.true.)

    ! The last term covers the rounding of X + D, and its parts after the second.
    norm = sqrt(squares) / slack
    bound = slack * radius * sum((roots * units(:eq%n))**2) + 16 * epsilon(one)**2 * norm
    best%error = huge(one)
    if (bound < norm) best%error = slack * (sqrt(errors) + bound) / (norm - bound)
    if (.not. is_finite(errors + bound)) best%error = huge(one)
    best%start_error = zero
    if (.not. start_errors <= zero) best%start_error = sqrt(start_errors / squares)
    if (.not. (errors > zero .or. radius > zero .or. squares > zero)) best%error = zero
  end subroutine round_solution

  !> The square of the distance between the unrounded X and a matrix W in the caller's units, or
  !> between X and zero. Entry (i, j) counts units(i) units(j) times.
  pure real(dp) function squared_distance(eq, x, w, units, from_zero)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: x, w
    real(dp), intent(in) :: units(*)
    logical, intent(in), optional :: from_zero

    squared_distance = sum_of_squares(x%precision, x%ld, eq%n, x%v, w%v, eq%rows%down, &
                                      merge(zero, one, present(from_zero)), units)
  end function squared_distance

  pure real(dp) function sum_of_squares(precision, ld, n, x, w, down, share, units)
    integer, intent(in) :: precision, ld, n
    real(dp), intent(in) :: x(precision, ld, n), w(ld, n), down(n), share, units(n)
    integer :: i, j

    sum_of_squares = zero
    do j = 1, n
      !GCC$ novector
      do i = 1, n
        sum_of_squares = sum_of_squares + (((x(1, i, j) - share * ((down(i) * down(j)) * w(i, j))) &
                                            + x(2, i, j)) * units(i) * units(j))**2
      end do
    end do
  end function sum_of_squares

  !> Puts back each entry of the start that may be as good as the rounded one.
  subroutine keep_start(eq, x, start, radius, roots, rounded)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: x, start, rounded
    real(dp), intent(in) :: radius, roots(*)
    real(dp) :: given, high, low
    integer :: i, j

    do j = 1, eq%n
      do i = 1, eq%n
        given = start%v(leading(start, i, j))
        if (eq%symmetric .and. abs(given - start%v(leading(start, j, i))) > zero) cycle
        high = x%v(leading(x, i, j))
        low = x%v(leading(x, i, j) + 1)
        if (abs((high - (eq%rows%down(i) * eq%rows%down(j)) * given) + low) &
            <= abs(low) + two * radius * (roots(i) * roots(j))) then
          rounded%v(leading(rounded, i, j)) = given
        end if
      end do
    end do
  end subroutine keep_start

  !> Rounds the gain K + step to the answer, and the loop that it makes, which is summed with the
  !> given precision.
  subroutine round_feedback(eq, gain, step, precision, best, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: gain, step
    integer, intent(in) :: precision
    type(answer), intent(in) :: best
    type(workspace), value :: space
    type(matrix) :: whole, loop

    if (eq%m == 0 .or. best%gain%precision == 0) return
    call take(space, eq%m, eq%n, precision, whole)
    call copy(gain, whole)
    call add(one, step, one, whole)
    call copy_scaled(eq%inputs%up, whole, eq%cols%down, best%gain)
    if (eq%is_real_form) call make_real_form(best%gain)
    if (best%loop%precision == 0) return
    call take(space, eq%n, eq%n, precision, loop)
    call copy(eq%a, loop)
    call gemm("NN", -one, eq%b, whole, one, loop)
    call copy_scaled(eq%rows%down, loop, eq%cols%down, best%loop, eq%time)
    if (eq%is_real_form) call make_real_form(best%loop)
  end subroutine round_feedback

end module sg02cw_answers
