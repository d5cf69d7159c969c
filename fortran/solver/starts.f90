!> The X that Newton's method is to prove: one from doubling, or the caller's, brought near.
module sg02cw_starts
  use sg02cw_kinds, only: dp, zero, one
  use sg02cw_layouts, only: plain
  use sg02cw_operands, only: matrix, scales, workspace, take_vector, take_scales, absent, &
                             leading, is_present
  use sg02cw_operations, only: add, copy, clear, add_to_diagonal
  use sg02cw_sizes, only: scaled_norm, get_state_sizes, set_roots
  use sg02cw_equations, only: equation, shifted_equation, take_shifted, shift
  use sg02cw_squaring, only: truncation
  use sg02cw_corrections, only: corrector, correct
  use sg02cw_doubling, only: solve_by_doubling, not_round
  use sg02cw_answers, only: has_start, no_start, poles_lost
  implicit none
  private
  public :: find_start, approach

  !> Where an attempt starts. The first two are the caller's X and the best so far, and `find_start`
  !> takes the others.
  integer, parameter, public :: from_start = 1, from_best = 2, from_zero = 3, from_identity = 4, &
                                from_itself = 5

contains

  !> Solves for the error of a guess by doubling, or for a Lyapunov equation by the corrector, and
  !> sets X to their sum. If that works, the ending is `has_start`.
  !>
  !> Doubling from zero keeps the digits of small states. But it needs a regular R, and misses the
  !> stabilising solution if Q does not see an unstable mode. From a multiple of the identity it has
  !> neither limit. From X itself it adds digits, even if X does not stabilise.
  subroutine find_start(eq, origin, x, method, ending, space)
    type(equation), intent(in) :: eq
    integer, intent(in) :: origin
    type(matrix), intent(in) :: x
    type(corrector), intent(inout) :: method
    integer, intent(out) :: ending
    type(workspace), value :: space
    type(shifted_equation) :: shifted
    logical :: converged

    call take_shifted(space, eq, method%precision, shifted)
    if (origin /= from_itself) call clear(x)
    ending = has_start
    if (origin == from_zero .and. eq%has_zero_root) return
    if (origin == from_identity) then
      call clear(shifted%loop)
      call add_to_diagonal(not_round * size_of_solution(eq), shifted%loop)
      call copy(shifted%loop, x)
    end if
    if (origin == from_zero) then
      call shift(eq, absent(), shifted, space)
    else
      call shift(eq, x, shifted, space)
    end if
    if (eq%m == 0) then
      call correct(eq, shifted, method, shifted%residual, absent(), converged, space)
      if (.not. converged) ending = no_start
    else if (origin == from_itself .and. loses_poles(eq, shifted%loop, x, method%centre, &
                                                     space)) then
      ending = poles_lost
      return
    else
      ! From its own X, doubling meets the same poles as before, and needs about as many steps.
      method%doublings = merge(min(method%doublings + 4, method%horizon), method%horizon, &
                               origin == from_itself)
      call solve_by_doubling(eq, shifted, method%centre, method%doublings, ending, space)
    end if
    call add(one, shifted%residual, one, x)
  end subroutine find_start

  !> Whether X's loop is so far from normal that rounding it to double-double decides its poles.
  !> A change of eps**2 |L| can move them by eps |L|, and they should lie around the centre of the
  !> Cayley transform, or in the unit circle. L is measured in the units that X gives the states.
  logical function loses_poles(eq, loop, x, centre, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: loop, x
    real(dp), intent(in) :: centre  ! zero if it is not known
    type(workspace), value :: space
    type(scales) :: states
    real(dp), pointer, contiguous :: sizes(:)
    real(dp) :: pole_size

    call take_vector(space, eq%n, sizes)
    call take_scales(space, eq%n, states)
    call get_state_sizes(x, sizes)
    call set_roots(eq%n, sizes, epsilon(one) * maxval(sizes), states)
    pole_size = merge(one, centre, eq%discrete)
    if (is_present(eq%e)) pole_size = pole_size * scaled_norm(states%up, eq%e, states%down)
    loses_poles = pole_size > zero &
                  .and. epsilon(one) * scaled_norm(states%up, loop, states%down) > pole_size
  end function loses_poles

  !> Takes Newton steps from a plain X in doubles, until its residual is small. They have no
  !> certificate and no extra precision, and so cost a third of a step that could end in a proof.
  subroutine approach(eq, x, method, steps, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: x
    type(corrector), intent(inout) :: method
    integer, intent(out) :: steps
    type(workspace), value :: space
    integer, parameter :: most_steps = 4  ! which take one correct digit to all
    type(shifted_equation) :: shifted
    real(dp) :: loop, mass
    logical :: converged

    call take_shifted(space, eq, plain, shifted)
    do steps = 0, most_steps - 1
      call shift(eq, x, shifted, space)
      loop = norm(shifted%loop)
      mass = one
      if (is_present(eq%e)) mass = norm(eq%e)
      if (norm(shifted%residual) <= truncation(plain) * norm(x) &
          * merge(loop**2 + mass**2, loop * mass, eq%discrete)) return
      call correct(eq, shifted, method, shifted%residual, absent(), converged, space)
      if (.not. converged) return
      call add(one, shifted%residual, one, x)
    end do

  contains

    pure real(dp) function norm(a)
      type(matrix), intent(in) :: a

      norm = scaled_norm(eq%rows%up, a, eq%rows%up)
    end function norm

  end subroutine approach

  !> About the larger root of the scalar Riccati equation whose coefficients have the sizes of this
  !> one's. The equation is scaled, so E is of size one.
  pure real(dp) function size_of_solution(eq)
    type(equation), intent(in) :: eq
    real(dp) :: a, q, g, effect, cost
    integer :: k

    a = sqrt(sum(eq%a%v**2) / eq%n)
    q = sqrt(sum(eq%q%v**2) / eq%n)
    g = zero
    do k = 1, eq%m
      effect = sum(eq%b%v(leading(eq%b, 1, k):leading(eq%b, eq%n, k))**2)
      cost = abs(eq%r%v(leading(eq%r, k, k))) + merge(q * effect, zero, eq%discrete)
      if (cost > zero) g = max(g, effect / cost)
    end do
    if (.not. g > zero) then
      size_of_solution = one
    else if (eq%discrete) then
      size_of_solution = q + one / g
    else
      size_of_solution = a / g + sqrt(q / g)
    end if
  end function size_of_solution

end module sg02cw_starts
