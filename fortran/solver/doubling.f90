!> A start for a Riccati equation, by the structure-preserving doubling algorithm.
!>
!> The algorithm is that of Chu, Fan, Lin and Wang (2004), and in continuous time of Chu, Fan and
!> Lin (2005). It works on the equation without E and S, in which G = B W**-1 B':
!>
!>   A'Z + Z A - Z G Z + Q = 0    or    A'Z (I + G Z)**-1 A - Z + Q = 0
module sg02cw_doubling
  use sg02cw_kinds, only: dp, zero, one, two
  use sg02cw_layouts, only: plain
  use sg02cw_operands, only: matrix, scales, workspace, take, take_like, take_vector, &
                             take_scales, is_present
  use sg02cw_operations, only: gemm, gemm_symmetric, copy, copy_transposed, &
                               symmetrise, add_to_diagonal, rescale, trace, is_interrupted
  use sg02cw_elimination, only: invert
  use sg02cw_sizes, only: scaled_norm, get_diagonal, set_roots
  use sg02cw_equations, only: equation, shifted_equation
  use sg02cw_squaring, only: most_squarings, truncation
  use sg02cw_answers, only: has_start, no_start, doubling_circles
  use sg02cw_centres, only: centre_for_hamiltonian
  implicit none
  private
  public :: solve_by_doubling

  !> Moves a free parameter off a round number. With round data, that is often just the value at
  !> which a matrix that must be inverted, such as A - c I, is singular.
  real(dp), parameter, public :: not_round = sqrt(1.2_dp)

contains

  !> Overwrites the residual of a shifted equation with its solution D, and destroys its loop.
  !> In continuous time it also sets the centre of a Cayley transform that suits the closed loop.
  !> The ending is `has_start` if it has converged.
  subroutine solve_by_doubling(eq, shifted, centre, steps, ending, space)
    type(equation), intent(in) :: eq
    type(shifted_equation), intent(in) :: shifted
    real(dp), intent(inout) :: centre
    integer, intent(inout) :: steps  ! the most on entry, and those taken on exit
    integer, intent(out) :: ending
    type(workspace), value :: space
    type(matrix) :: g, inverse_e, b, weighted, y

    call take_like(space, shifted%loop, g)
    call take(space, eq%n, eq%m, g%precision, b)
    call take_like(space, b, weighted)
    if (is_present(eq%e)) then
      ! Z = E'D E solves the equation that has E**-1 A and E**-1 B.
      call take_like(space, g, inverse_e)
      call copy(eq%e, inverse_e)
      call invert(inverse_e, space)
      call copy(shifted%loop, g)
      call gemm("NN", one, inverse_e, g, zero, shifted%loop)
      call gemm("NN", one, inverse_e, eq%b, zero, b)
    else
      call copy(eq%b, b)
    end if
    call gemm("NN", one, b, shifted%inverse_weight, zero, weighted)
    call gemm_symmetric("NT", one, weighted, b, zero, g)

    if (.not. eq%discrete) then
      centre = not_round * centre_for_hamiltonian(shifted%loop, g, shifted%residual, space)
      call cayley_transform(centre, shifted%loop, g, shifted%residual, space)
    end if
    call double_until_converged(shifted%loop, g, shifted%residual, steps, ending, space)

    if (is_present(eq%e)) then
      call take_like(space, g, y)
      call gemm("NN", one, shifted%residual, inverse_e, zero, y)
      call gemm_symmetric("TN", one, inverse_e, y, zero, shifted%residual)
    end if
    call symmetrise(shifted%residual, space)
  end subroutine solve_by_doubling

  !> Doubles the horizon until A vanishes. Q then holds Z, and A and G are destroyed.
  subroutine double_until_converged(a, g, q, steps, ending, space)
    type(matrix), intent(in) :: a, g, q
    integer, intent(inout) :: steps  ! the most on entry, and those taken on exit
    integer, intent(out) :: ending
    type(workspace), value :: space
    type(matrix) :: inverse, loop, y
    type(scales) :: states
    real(dp), pointer, contiguous :: diagonal(:)
    real(dp) :: remainder, last_trace
    integer :: step, horizon

    call take_like(space, a, inverse)
    call take_like(space, a, loop)
    call take_like(space, a, y)
    call take_scales(space, a%rows, states)
    call take_vector(space, a%rows, diagonal)
    ending = no_start
    horizon = steps
    do step = 0, horizon
      steps = step
      if (.not. abs(trace(a)) <= huge(one)) return
      ! Z - Q = A'Z (I + G Z)**-1 A, so this is about the relative error of Q, state by state.
      call get_diagonal(q, diagonal)
      call set_roots(a%rows, diagonal, zero, states)
      remainder = scaled_norm(states%up, a, states%down)**2
      if (remainder**2 <= truncation(a%precision)) ending = has_start
      if (remainder <= truncation(a%precision)) return

      ! Q := Q + A'Q (I + G Q)**-1 A
      call gemm("NN", one, g, q, zero, inverse)
      call add_to_diagonal(one, inverse)
      call invert(inverse, space)
      call gemm("NN", one, inverse, a, zero, loop)
      call gemm("NN", one, q, loop, zero, y)
      last_trace = trace(q)
      call gemm_symmetric("TN", one, a, y, one, q)
      if (ending == has_start) return
      ! Only a slow and steady approach is worth more steps than doubles would get.
      if (step > most_squarings(plain) .and. trace(q) * last_trace < zero) exit
      if (is_interrupted(8, a)) return

      ! G := G + A (I + G Q)**-1 G A', and A := A (I + G Q)**-1 A
      call gemm("NN", one, inverse, g, zero, y)
      call gemm("NN", one, a, y, zero, inverse)
      call gemm_symmetric("NT", one, inverse, a, one, g)
      call gemm("NN", one, a, loop, zero, y)
      call copy(y, a)
    end do
    ending = doubling_circles
  end subroutine double_until_converged

  !> Replaces A, G and Q by those of a discrete-time equation that has the same solution. With
  !> U = (A - c I)**-1 and V = (A' - c I + Q U G)**-1, they are I + 2 c V', 2 c U G V and 2 c V Q U.
  subroutine cayley_transform(centre, a, g, q, space)
    real(dp), intent(in) :: centre
    type(matrix), intent(in) :: a, g, q
    type(workspace), value :: space
    type(matrix) :: v, ug, qu

    call take_like(space, a, v)
    call take_like(space, a, ug)
    call take_like(space, a, qu)
    call add_to_diagonal(-centre, a)
    call copy_transposed(a, v)
    call invert(a, space)
    call gemm("NN", one, a, g, zero, ug)
    call gemm("NN", one, q, a, zero, qu)
    call gemm("NN", one, q, ug, one, v)
    call invert(v, space)
    call rescale(two * centre, v, a)
    call gemm_symmetric("NN", one, ug, a, zero, g)
    call gemm_symmetric("NN", one, a, qu, zero, q)
    call copy(a, v)
    call copy_transposed(v, a)
    call add_to_diagonal(one, a)
  end subroutine cayley_transform

end module sg02cw_doubling
