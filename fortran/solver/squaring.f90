!> Lyapunov equations with a stable loop L, by Smith's squaring (1968).
!>
!> The solution is the sum of all (C T**j)'F (C T**j), with T = N C. A step doubles the number of
!> terms, and squares T.
!>
!>   equation                  C                            N
!>   L'D L - E'D E + F = 0     E**-1                        L
!>   L'D E + E'D L + F = 0     sqrt(2 c) (c E - L)**-1      (c E + L) / sqrt(2 c)
!>
!> The second is a Cayley transform about the centre c > 0. Since C (N C)**j = (C N)**j C, the
!> factor C may as well be applied after the sum, with T = C N. If E is ill-conditioned, one of
!> these two products can be far larger than the other, and its powers would lose their digits.
module sg02cw_squaring
  use sg02cw_kinds, only: dp, zero, one, two
  use sg02cw_layouts, only: plain
  use sg02cw_operands, only: matrix, scales, workspace, take_like, take_vector, take_scales, &
                             is_present
  use sg02cw_operations, only: gemm, gemm_symmetric, add, copy, copy_transposed, &
                               symmetrise, add_to_diagonal, rescale, trace, is_interrupted
  use sg02cw_elimination, only: invert
  use sg02cw_sizes, only: scaled_norm, get_diagonal, set_roots
  use sg02cw_equations, only: equation
  use sg02cw_centres, only: centre_for_loop
  implicit none
  private
  public :: solve_by_squaring, truncation

  !> The most times that a power is squared, in doubles and in double-double. A pole that needs more
  !> is so near the boundary that rounding decides on which side it is.
  integer, parameter, public :: most_squarings(2) = [1, 2] * digits(one)

contains

  !> The relative error at which a sum is cut off: two thirds of the working digits. A start and one
  !> correction then give four thirds, which is enough. Summing further would cost a fifth more.
  pure real(dp) function truncation(precision)
    integer, intent(in) :: precision

    truncation = merge(2.0_dp**(-36), 2.0_dp**(-72), precision == plain)
  end function truncation

  !> Overwrites F with D, and the symmetric P with its own solution unless P is absent. They share
  !> the powers of T. It has not `converged` if those do not vanish, as when L is not stable.
  !>
  !> A centre of zero is replaced by one that suits L.
  subroutine solve_by_squaring(eq, loop, horizon, centre, f, p, keeps_p, converged, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: loop, f, p
    integer, intent(in) :: horizon  ! the most steps
    real(dp), intent(inout) :: centre
    logical, intent(in) :: keeps_p  ! whether P only gives the sizes of the states
    logical, intent(out) :: converged
    type(workspace), value :: space
    type(matrix) :: powers(0:1), c, scaled_c, y  ! all transposed, and the powers in turns
    type(scales) :: states
    real(dp), pointer, contiguous :: diagonal(:)
    real(dp) :: remainder
    integer :: step, now
    logical :: has_c, applies_c_last, solves_p

    call take_like(space, f, powers(0))
    call take_like(space, f, powers(1))
    call take_like(space, f, y)
    call take_scales(space, eq%n, states)
    call take_vector(space, eq%n, diagonal)
    has_c = .not. eq%discrete .or. is_present(eq%e)
    applies_c_last = .false.
    solves_p = is_present(p) .and. .not. keeps_p
    if (has_c) then
      call take_like(space, f, c)
      call take_like(space, f, scaled_c)
      call transform(powers(0), powers(1))
      if (.not. applies_c_last) call apply_c()
    else
      call copy_transposed(loop, powers(0))
    end if

    converged = .false.
    do step = 0, horizon
      now = mod(step, 2)
      ! If all eigenvalues of T are inside the unit circle, the trace of each power is under N.
      if (.not. abs(trace(powers(now))) <= two * eq%n) return
      if (is_present(p)) then
        call get_diagonal(p, diagonal)
      else
        call get_diagonal(f, diagonal)
      end if
      call set_roots(eq%n, diagonal, zero, states)
      remainder = scaled_norm(states%down, powers(now), states%up)**2
      converged = remainder**2 <= truncation(f%precision)
      if (remainder <= truncation(f%precision)) exit
      call add_congruence(powers(now), f, eq%symmetric)
      if (solves_p) call add_congruence(powers(now), p, .true.)
      if (converged) exit
      if (is_interrupted(4, f)) return
      call gemm("NN", one, powers(now), powers(now), zero, powers(1 - now))
    end do
    if (applies_c_last) call apply_c()
    if (eq%symmetric) call symmetrise(f, space)
    if (solves_p) call symmetrise(p, space)

  contains

    !> Forms the transposes of T and of C. One copy of C has the factor 2 c, and the other none.
    subroutine transform(t, other)
      type(matrix), intent(in) :: t, other

      if (eq%discrete) then
        call copy(eq%e, y)
      else
        if (.not. centre > zero) centre = centre_for_loop(loop, eq%e, space)
        call add(-one, loop, zero, y)
        if (.not. is_present(eq%e)) then
          call add_to_diagonal(centre, y)
        else
          call copy(eq%e, t)
          call rescale(centre, t, other)
          call add(one, other, one, y)
        end if
      end if
      call copy_transposed(y, c)
      call invert(c, space)
      call rescale(merge(one, two * centre, eq%discrete), c, scaled_c)

      ! In continuous time, T + I is the product of 2 c (c E - L)**-1 with E.
      if (.not. is_present(eq%e)) then
        call copy(scaled_c, t)
      else if (eq%discrete) then
        call take_smaller_product(loop, t, other)
      else
        call take_smaller_product(eq%e, t, other)
      end if
      if (.not. eq%discrete) call add_to_diagonal(-one, t)
    end subroutine transform

    !> T := (U C)' or (C U)', whichever is smaller.
    subroutine take_smaller_product(u, t, other)
      type(matrix), intent(in) :: u, t, other

      call gemm("NT", one, scaled_c, u, zero, t)
      call gemm("TN", one, u, scaled_c, zero, other)
      applies_c_last = scaled_norm(states%up, other, states%up) &
                       < scaled_norm(states%up, t, states%up)
      if (applies_c_last) call copy(other, t)
    end subroutine take_smaller_product

    !> F := C'F C, and P likewise.
    subroutine apply_c()
      call gemm("NN", one, scaled_c, f, zero, y)
      call gemm_symmetric("NT", one, y, c, zero, f, only_if=eq%symmetric)
      if (.not. solves_p) return
      call gemm("NN", one, scaled_c, p, zero, y)
      call gemm_symmetric("NT", one, y, c, zero, p)
    end subroutine apply_c

    !> Z := Z + U Z U'
    subroutine add_congruence(u, z, symmetric)
      type(matrix), intent(in) :: u, z
      logical, intent(in) :: symmetric

      call gemm("NN", one, u, z, zero, y)
      call gemm_symmetric("NT", one, y, u, one, z, only_if=symmetric)
    end subroutine add_congruence

  end subroutine solve_by_squaring

end module sg02cw_squaring
