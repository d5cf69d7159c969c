!> The equation that the solver is given, and the equation for the error of an approximate X.
!>
!>   continuous time   A'X E + E'X A - H W**-1 H' + Q = 0    H = E'X B + S    W = R
!>   discrete time     A'X A - E'X E - H W**-1 H' + Q = 0    H = A'X B + S    W = R + B'X B
!>
!> Take any X and any gain K, and write the solution as X + D. Then D solves an equation of the same
!> form exactly, with the same E and B, and with these in place of A, R, S' and Q:
!>
!>   the loop       L = A - B K
!>   the weight     W
!>   the defect     H' - W K
!>   the residual   Lyap(X) + Q + K'R K - S K - K'S'
!>
!> Lyap(X) is L'X E + E'X L, or in discrete time L'X L - E'X E. If K is nearly the gain W**-1 H',
!> the defect is small and the last of these is nearly the residual of X. Nothing in them needs an
!> exact inverse, so their rounding errors are easy to bound. And where B K nearly cancels A, this
!> form has only that one cancellation, while the equation as written above has its square.
module sg02cw_equations
  use sg02cw_kinds, only: dp, zero, half, one, two
  use sg02cw_operands, only: matrix, scales, workspace, take, take_like, take_scales, is_present
  use sg02cw_operations, only: gemm, gemm_symmetric, add, copy, clear, copy_transposed, &
                               symmetrise
  use sg02cw_elimination, only: invert
  implicit none
  private
  public :: take_unit_scales, take_shifted, shift, add_linear_terms, remove_defect

  !> The matrices are plain. E and S may be absent. With M = 0 it is a Lyapunov equation.
  type, public :: equation
    logical :: discrete
    !> Whether X is symmetric. A Riccati equation's Q and R always stand for their symmetric parts,
    !> and nothing is proved of its unsymmetric roots.
    logical :: symmetric
    !> Whether an unsymmetric equation's X is to be made symmetric, where that costs it no digit.
    logical :: is_nearly_symmetric = .false.
    !> Whether each matrix is the real form [Re, -Im; Im, Re] of a complex one.
    logical :: is_real_form = .false.
    !> Whether this process reads some of the data as zero, because they are subnormal.
    logical :: loses_subnormals = .false.
    logical :: has_zero_root = .false.  ! whether X = 0 solves the caller's equation exactly
    integer :: n, m
    type(matrix) :: a, e, b, q, r, s
    !> The powers of two by which the caller's data were scaled. With them as diagonal matrices, A
    !> is rows A cols, B is rows B inputs, and the caller's X is rows X rows.
    type(scales) :: rows, cols, inputs
    integer :: time = 0  ! in continuous time, all but E were also divided by 2**time
  end type equation

  !> The equation for D, rounded to the working precision.
  type, public :: shifted_equation
    type(matrix) :: loop, weight, defect, residual
    type(matrix) :: left_loop       ! that of X', which is L unless a Riccati equation's X differs
    type(matrix) :: gain            ! K
    type(matrix) :: inverse_weight  ! approximately
  end type shifted_equation

contains

  !> Takes the scales of an equation that is in the caller's units.
  subroutine take_unit_scales(space, eq)
    type(workspace), intent(inout) :: space
    type(equation), intent(inout) :: eq

    call take_scales(space, eq%n, eq%rows)
    call take_scales(space, eq%n, eq%cols)
    call take_scales(space, eq%m, eq%inputs)
  end subroutine take_unit_scales

  !> Takes the matrices of a shifted equation, with the given precision.
  subroutine take_shifted(space, eq, precision, shifted)
    type(workspace), intent(inout) :: space
    type(equation), intent(in) :: eq
    integer, intent(in) :: precision
    type(shifted_equation), intent(out) :: shifted

    call take(space, eq%n, eq%n, precision, shifted%loop)
    shifted%left_loop = shifted%loop
    if (eq%m > 0 .and. .not. eq%symmetric) call take_like(space, shifted%loop, shifted%left_loop)
    call take(space, eq%n, eq%n, precision, shifted%residual)
    call take(space, eq%m, eq%m, precision, shifted%weight)
    call take(space, eq%m, eq%m, precision, shifted%inverse_weight)
    call take(space, eq%m, eq%n, precision, shifted%defect)
    call take(space, eq%m, eq%n, precision, shifted%gain)
  end subroutine take_shifted

  !> Forms the equation for the error of X, or of zero if X is absent. The sums that cancel are
  !> taken in the precision of X, which may be higher than the working one.
  subroutine shift(eq, x, shifted, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: x
    type(shifted_equation), intent(in) :: shifted
    type(workspace), value :: space
    type(matrix) :: residual, loop, left_loop, left_gain
    integer :: precision

    precision = max(x%precision, shifted%loop%precision)
    call take(space, eq%n, eq%n, precision, residual)
    call copy(eq%q, residual)
    loop = eq%a
    if (eq%m > 0) call take_like(space, residual, loop)
    left_loop = loop
    left_gain = shifted%gain
    if (eq%m > 0 .and. .not. eq%symmetric) then  ! the factors on the left are those of X'
      call take_like(space, loop, left_loop)
      call take_like(space, shifted%gain, left_gain)
      call copy_transposed(x, loop)
      call form_feedback(eq, loop, shifted, left_loop, space)
      call copy(shifted%gain, left_gain)
      call copy(left_loop, shifted%left_loop)
      call symmetrise(residual, space)
    end if
    if (eq%m > 0) then
      call form_feedback(eq, x, shifted, loop, space)
      call add_cost_of_gain(eq, left_gain, shifted%gain, residual, space)
    end if
    call add_linear_terms(eq, loop, x, eq%symmetric, residual, space, left_loop)
    call copy(loop, shifted%loop)
    call copy(residual, shifted%residual)
  end subroutine shift

  !> F := F - defect' W**-1 defect, which turns the shifted equation's residual into that of a
  !> symmetric X. The term matters only where B K cancels nearly all digits of A.
  subroutine remove_defect(shifted, f, space)
    type(shifted_equation), intent(in) :: shifted
    type(matrix), intent(in) :: f
    type(workspace), value :: space
    type(matrix) :: gain_step

    call take_like(space, shifted%defect, gain_step)
    call gemm("NN", one, shifted%inverse_weight, shifted%defect, zero, gain_step)
    call gemm("TN", -one, shifted%defect, gain_step, one, f)
    call symmetrise(f, space)
  end subroutine remove_defect

  !> Forms the weight, its inverse, the gain and the defect, and the loop before it is rounded.
  subroutine form_feedback(eq, x, shifted, loop, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: x, loop
    type(shifted_equation), intent(in) :: shifted
    type(workspace), value :: space
    type(matrix) :: h, weight, kept

    call take(space, eq%m, eq%n, loop%precision, h)
    call take(space, eq%m, eq%m, loop%precision, weight)
    call form_factors(eq, x, h, weight, space)
    call copy(weight, shifted%weight)
    call copy(weight, shifted%inverse_weight)
    call invert(shifted%inverse_weight, space)
    call copy(h, shifted%defect)
    call gemm("NN", one, shifted%inverse_weight, shifted%defect, zero, shifted%gain)
    ! With more inputs than states, B'X B has a low rank and makes the weight ill-conditioned. The
    ! bound has the square of the defect, so the gain is then refined once.
    if (eq%discrete .and. eq%m > eq%n .and. is_present(x)) then
      call take_like(space, h, kept)
      call copy(h, kept)
      call gemm("NN", -one, weight, shifted%gain, one, kept)
      call copy(kept, shifted%defect)
      call gemm("NN", one, shifted%inverse_weight, shifted%defect, one, shifted%gain)
    end if
    call gemm("NN", -one, weight, shifted%gain, one, h)
    call copy(h, shifted%defect)
    call copy(eq%a, loop)
    call gemm("NN", -one, eq%b, shifted%gain, one, loop)
  end subroutine form_feedback

  !> F := F + J'R K - S K - J'S', for the gains J and K on the left and the right. If the equation
  !> is symmetric, J is K, and only the symmetric part of the sum is right.
  subroutine add_cost_of_gain(eq, left_gain, gain, f, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: left_gain, gain, f
    type(workspace), value :: space
    type(matrix) :: weighted

    call take(space, eq%m, eq%n, f%precision, weighted)
    call gemm("NN", merge(one, half, eq%symmetric), eq%r, gain, zero, weighted)
    if (.not. eq%symmetric) call gemm("TN", half, eq%r, gain, one, weighted)
    call gemm("TN", one, left_gain, weighted, one, f)
    if (.not. is_present(eq%s)) return
    call gemm("NN", -merge(two, one, eq%symmetric), eq%s, gain, one, f)
    if (.not. eq%symmetric) call gemm("TT", -one, left_gain, eq%s, one, f)
  end subroutine add_cost_of_gain

  !> Forms H' and W. An absent X is zero.
  subroutine form_factors(eq, x, h, weight, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: x, h, weight
    type(workspace), value :: space
    type(matrix) :: bx, s

    call copy(eq%r, weight)
    if (eq%m > 1) call symmetrise(weight, space)
    if (.not. is_present(x)) then
      call clear(h)
    else if (eq%discrete .or. is_present(eq%e)) then
      call take_like(space, h, bx)
      call gemm("TN", one, eq%b, x, zero, bx)
      if (eq%discrete) then
        call gemm("NN", one, bx, eq%a, zero, h)
        call gemm("NN", one, bx, eq%b, one, weight)
      else
        call gemm("NN", one, bx, eq%e, zero, h)
      end if
    else
      call gemm("TN", one, eq%b, x, zero, h)
    end if
    if (.not. is_present(eq%s)) return
    call take(space, eq%m, eq%n, eq%s%precision, s)
    call copy_transposed(eq%s, s)
    call add(one, s, one, h)
  end subroutine form_factors

  !> F := F + A'X E + E'X A, or in discrete time F := F + A'X A - E'X E, for the equation's E. An
  !> absent X is zero. If it is `symmetric`, so is X, and F's symmetric part is taken. Otherwise
  !> `left_a` may take the place of A in A'.
  subroutine add_linear_terms(eq, a, x, symmetric, f, space, left_a)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: a, x, f
    logical, intent(in) :: symmetric
    type(workspace), intent(in) :: space
    type(matrix), intent(in), optional :: left_a
    type(workspace) :: rest
    type(matrix) :: y, left
    logical :: has_e

    has_e = is_present(eq%e)
    left = a
    if (present(left_a)) left = left_a
    rest = space
    call take_like(rest, f, y)
    if (symmetric .and. eq%discrete) call symmetrise(f, space)
    if (is_present(x)) then
      if (eq%discrete) then
        call add_congruence(one, left, a)
        if (has_e) call add_congruence(-one, eq%e, eq%e)
        if (.not. has_e) call add(-one, x, one, f)
      else if (has_e) then
        call add_product(merge(two, one, symmetric), eq%e, a)
        if (.not. symmetric) call add_product(one, left, eq%e)
      else
        call gemm("NN", merge(two, one, symmetric), x, a, one, f)
        if (.not. symmetric) call gemm("TN", one, left, x, one, f)
      end if
    end if
    ! In continuous time, the symmetric part of twice one term is the sum of both.
    if (symmetric .and. .not. eq%discrete) call symmetrise(f, space)

  contains

    !> F := F + alpha U'X V
    subroutine add_product(alpha, u, v)
      real(dp), intent(in) :: alpha
      type(matrix), intent(in) :: u, v

      call gemm("NN", one, x, v, zero, y)
      call gemm("TN", alpha, u, y, one, f)
    end subroutine add_product

    !> F := F + alpha U'X V, where V is U if the sum is symmetric.
    subroutine add_congruence(alpha, u, v)
      real(dp), intent(in) :: alpha
      type(matrix), intent(in) :: u, v

      call gemm("NN", one, x, v, zero, y)
      call gemm_symmetric("TN", alpha, u, y, one, f, only_if=symmetric)
    end subroutine add_congruence

  end subroutine add_linear_terms

end module sg02cw_equations
