!> A proof that the stabilising solution exists, and a bound on the error of every entry of X + D.
!>
!> It is about the shifted equation of equations.f90, whose solution is the error of X. Let Lyap(Z)
!> be L'Z E + E'Z L, or in discrete time L'Z L - E'Z E, and let Y be E, or in discrete time L. Then
!> the solution is D + Z, where
!>
!>   -Lyap(Z) = F - J'Wz**-1 J,    F = residual + Lyap(D),    J = defect + B'(D + Z) Y,
!>
!> and Wz is the weight, plus B'(D + Z) B in discrete time.
!>
!> The certificate is a matrix P > 0 with Lyap(P) <= -margin Omega, for a positive diagonal Omega.
!> By Lyapunov's theorem L is then stable, and -Lyap**-1 keeps the order <= of symmetric matrices.
!> Suppose that the right side above lies within +/- margin radius Omega for all Z in the convex set
!> -radius P <= Z <= radius P. Then solving for Z maps that set into itself, and by Brouwer's
!> theorem it holds a solution. So |Z(i,j)| <= radius sqrt(P(i,i) P(j,j)). If P still certifies the
!> loop that any such Z makes, the solution is the stabilising one. For a Lyapunov equation with an
!> unsymmetric F, the same bound follows from the Cauchy-Schwarz inequality.
!>
!> Every inequality is checked for the exact matrices, by adding bounds on all rounding errors.
!> These assume IEEE arithmetic, and products with the entrywise error bounds of `rounding_error`.
module sg02cw_proof
  use sg02cw_kinds, only: dp, zero, half, one, two
  use sg02cw_operands, only: matrix, scales, workspace, take, take_like, take_vector, take_scales
  use sg02cw_operations, only: rounding_error, gemm, copy, clear, add_to_diagonal, add_diagonal
  use sg02cw_elimination, only: is_positive_definite
  use sg02cw_sizes, only: least_scale, scaled_norm, get_diagonal, get_state_sizes, set_roots
  use sg02cw_equations, only: equation, shifted_equation, add_linear_terms
  implicit none
  private
  public :: prove

  !> No term of any expression here or in `shift` passes through more sums and products than this.
  integer, parameter :: most_roundings = 8
  !> Covers the rounding of the norms and of the scalar arithmetic, which is under N**2 eps.
  real(dp), parameter, public :: slack = 1 + 2.0_dp**(-10)

  !> What `prove` finds. The two bounds are huge unless it is proved.
  type, public :: verdict
    logical :: is_certified  ! whether P shows L to be stable
    logical :: is_proved
    real(dp) :: radius
    real(dp) :: gain_error   ! relative, in the Frobenius norm and the caller's units
  end type verdict

  !> Norms of the data. The states are scaled by the sizes that some matrix Z gives them, the
  !> columns by Omega**-1/2, and the inputs so that the weight has a diagonal of ones.
  type :: data_norms
    real(dp) :: a, e, b
    real(dp) :: loop_error  ! of the error that L has before it is rounded to the working precision
    real(dp) :: loop        ! of L, with that error
  end type data_norms

  !> Norms of the parts of the quadratic term, scaled likewise.
  type :: quadratic_norms
    real(dp) :: gain = zero, inverse_weight = zero
    real(dp) :: j = zero, j_error = zero  ! of the computed J at Z = 0, and of its error
    real(dp) :: inverse_error = zero      ! of I - inverse_weight Wz, at Z = 0
    real(dp) :: cost = zero               ! of the terms K'R K, S K and K'S' in absolute value
  end type quadratic_norms

contains

  !> Tries to prove that X + D is near the stabilising solution, with the certificate P for
  !> Omega = diag(omega%up)**2. `near` is the equation shifted by X, and `states` are any scales
  !> that suit X. For a Riccati equation it also forms the change that D makes to the gain.
  subroutine prove(eq, near, x, d, p, states, omega, gain_step, found, space)
    type(equation), intent(in) :: eq
    type(shifted_equation), intent(in) :: near
    type(matrix), intent(in) :: x, d, p, gain_step
    type(scales), intent(in) :: states, omega
    type(verdict), intent(out) :: found
    type(workspace), value :: space
    type(matrix) :: f
    type(scales) :: inputs, roots_of_p
    type(data_norms) :: by_x, by_p
    type(quadratic_norms) :: quadratic
    real(dp), pointer, contiguous :: sizes(:)
    real(dp) :: working, extended, norm_x, norm_d, norm_p, margin, residual

    found = verdict(.false., .false., huge(one), huge(one))
    working = most_roundings * rounding_error(d%precision, max(eq%n, eq%m))
    extended = most_roundings * rounding_error(x%precision, max(eq%n, eq%m))
    call take_like(space, d, f)
    call take_vector(space, max(eq%n, eq%m), sizes)
    call take_scales(space, eq%m, inputs)
    call take_scales(space, eq%n, roots_of_p)
    if (eq%m > 0) then
      call get_state_sizes(near%weight, sizes)
      call set_roots(eq%m, sizes, zero, inputs)
      quadratic%gain = scaled_norm(inputs%up, near%gain, omega%down)
    end if
    by_x = norms_of_data(states)
    norm_x = scaled_norm(states%down, x, states%down)
    norm_d = scaled_norm(states%down, d, states%down)
    if (eq%m > 0) call bound_quadratic_term(space)

    ! 1. The certificate: P > 0 and Lyap(P) <= -margin Omega.
    call get_diagonal(p, sizes)
    if (.not. all(sizes(:eq%n) >= least_scale**3 .and. sizes(:eq%n) <= one / least_scale**3)) return
    call set_roots(eq%n, sizes, zero, roots_of_p)
    by_p = norms_of_data(roots_of_p)
    norm_p = scaled_norm(roots_of_p%down, p, roots_of_p%down)
    call clear(f)
    call add_linear_terms(eq, near%loop, p, .true., f, space)
    call add_diagonal(omega%up, omega%up, f)
    margin = one / slack - slack * (scaled_norm(omega%down, f, omega%down) &
                                    + linear_error(by_p, working) * norm_p)
    if (.not. margin > zero) return
    if (.not. is_positive_definite(p, space)) return
    found%is_certified = .true.

    ! 2. The residual F at X + D, with the errors of the shift and of Lyap(D).
    call copy(near%residual, f)
    call add_linear_terms(eq, near%loop, d, eq%symmetric, f, space)
    residual = scaled_norm(omega%down, f, omega%down) &
               + working * scaled_norm(omega%down, near%residual, omega%down) * 2 &
               + linear_error(by_x, working) * norm_d + linear_error(by_x, extended) * norm_x &
               + extended * (scaled_norm(omega%down, eq%q, omega%down) + quadratic%cost)

    ! 3. The radius.
    if (eq%m == 0) then
      found = verdict(.true., residual <= huge(one), slack * residual / margin, zero)
    else
      call enclose_riccati_solution()
    end if

  contains

    !> The norms of the data when the states have these scales.
    function norms_of_data(s) result(norms)
      type(scales), intent(in) :: s
      type(data_norms) :: norms

      norms%a = scaled_norm(s%up, eq%a, omega%down)
      if (eq%e%precision > 0) then
        norms%e = scaled_norm(s%up, eq%e, omega%down)
      else  ! the 2-norm of a diagonal matrix serves as well
        norms%e = maxval(s%up(:eq%n) * omega%down(:eq%n)) + least_scale
      end if
      norms%b = zero
      norms%loop_error = zero
      norms%loop = norms%a
      if (eq%m == 0) return
      norms%b = scaled_norm(s%up, eq%b, inputs%down)
      norms%loop_error = extended * (norms%a + norms%b * quadratic%gain)
      norms%loop = scaled_norm(s%up, near%loop, omega%down) + norms%loop_error
    end function norms_of_data

    !> A bound on the error of Lyap(Z) over the norm of Z, if each term has this relative error.
    pure real(dp) function linear_error(norms, rounding)
      type(data_norms), intent(in) :: norms
      real(dp), intent(in) :: rounding

      associate (l => norms%loop, e => norms%e)
        linear_error = rounding * merge(l * l + e * e, two * l * e, eq%discrete) &
                       + two * norms%loop_error * merge(l, e, eq%discrete)
      end associate
    end function linear_error

    !> Forms J at Z = 0 and the gain's step, and bounds the errors of all that involves the inputs.
    subroutine bound_quadratic_term(rest)
      type(workspace), value :: rest
      type(matrix) :: j, bd, unit_error
      real(dp) :: h, s, weight, defect, defect_error, weight_error

      call take_like(rest, near%defect, j)
      call take_like(rest, near%defect, bd)
      call take_like(rest, near%weight, unit_error)
      call copy(near%defect, j)
      if (eq%discrete .or. eq%e%precision > 0) then
        call gemm("TN", one, eq%b, d, zero, bd)
        if (eq%discrete) call gemm("NN", one, bd, near%loop, one, j)
        if (.not. eq%discrete) call gemm("NN", one, bd, eq%e, one, j)
      else
        call gemm("TN", one, eq%b, d, one, j)
      end if
      call gemm("NN", one, near%inverse_weight, j, zero, gain_step)
      call gemm("NN", -one, near%inverse_weight, near%weight, zero, unit_error)
      call add_to_diagonal(one, unit_error)

      ! The terms of H and W in absolute value, to which the errors of the shift are relative.
      h = by_x%b * norm_x * merge(by_x%a, by_x%e, eq%discrete)
      s = zero
      if (eq%s%precision > 0) s = scaled_norm(omega%down, eq%s, inputs%down)
      h = h + s
      weight = scaled_norm(inputs%down, eq%r, inputs%down)
      quadratic%cost = (weight * quadratic%gain + 2 * s) * quadratic%gain
      if (eq%discrete) weight = weight + by_x%b**2 * norm_x

      defect = scaled_norm(inputs%down, near%defect, omega%down)
      defect_error = extended * (h + weight * quadratic%gain) + working * defect
      weight_error = extended * weight + 2 * working * scaled_norm(inputs%down, near%weight, &
                                                                    inputs%down)
      if (eq%discrete) weight_error = weight_error + by_x%b**2 * norm_d
      quadratic%j = scaled_norm(inputs%down, j, omega%down)
      quadratic%j_error = defect_error + working * (defect + by_x%b * norm_d &
                                                    * merge(by_x%loop, by_x%e, eq%discrete))
      if (eq%discrete) quadratic%j_error = quadratic%j_error + by_x%b * norm_d * by_x%loop_error
      quadratic%inverse_weight = scaled_norm(inputs%up, near%inverse_weight, inputs%up)
      quadratic%inverse_error = scaled_norm(inputs%up, unit_error, inputs%down) &
                                + quadratic%inverse_weight * weight_error
    end subroutine bound_quadratic_term

    !> The norm of U'P U as it is computed, where U has these scales. An absent U is the identity.
    real(dp) function congruence_norm(u, s, rest)
      type(matrix), intent(in) :: u
      type(scales), intent(in) :: s
      type(workspace), value :: rest
      type(matrix) :: pu, upu

      if (u%precision == 0) then
        congruence_norm = scaled_norm(s%down, p, s%down)
        return
      end if
      call take(rest, u%rows, u%cols, p%precision, pu)
      call take(rest, u%cols, u%cols, p%precision, upu)
      call gemm("NN", one, p, u, zero, pu)
      call gemm("TN", one, u, pu, zero, upu)
      congruence_norm = scaled_norm(s%down, upu, s%down)
    end function congruence_norm

    !> Chooses a radius, and checks that its set maps into itself and has only stable loops.
    subroutine enclose_riccati_solution()
      real(dp) :: g, coupling, inverse, inverse_error, j, radius, loop_change, units

      ! |B'P B| <= g, and |B'Z Y| <= radius coupling. In discrete time L'P L <= E'P E.
      g = congruence_norm(eq%b, inputs, space) + working * by_p%b**2 * norm_p
      coupling = sqrt(g) * sqrt(congruence_norm(eq%e, omega, space) + working * by_p%e**2 * norm_p)
      ! |Wz**-1| <= inverse, provided that inverse_error <= 1/2 below.
      inverse = two * quadratic%inverse_weight
      j = quadratic%j + quadratic%j_error
      radius = two * (residual + two * inverse * j**2) / margin
      j = j + radius * coupling
      inverse_error = quadratic%inverse_error
      if (eq%discrete) inverse_error = inverse_error + quadratic%inverse_weight * radius * g
      ! The solution's loop is L - B Wz**-1 J, which changes Lyap(P) by at most this.
      loop_change = two * inverse * j * coupling
      if (eq%discrete) loop_change = loop_change + (inverse * j)**2 * g

      if (.not. slack * inverse_error <= half) return
      if (.not. slack * (residual + inverse * j**2) <= margin * radius) return
      if (.not. slack * loop_change < margin) return
      found%is_proved = .true.
      found%radius = radius
      found%gain_error = slack * inverse &
                         * (quadratic%j_error + radius * coupling &
                            + (inverse_error + working) * quadratic%j)
      ! A gain that is too small to change the loop need not have digits of its own.
      units = maxval(inputs%down(:eq%m) * eq%inputs%up(:eq%m)) &
              * maxval(omega%up(:eq%n) * eq%cols%down(:eq%n))
      found%gain_error = found%gain_error &
                         / (scaled_norm(eq%inputs%up, near%gain, eq%cols%down) / units &
                            + epsilon(one) * by_x%a / by_x%b)
    end subroutine enclose_riccati_solution

  end subroutine prove

end module sg02cw_proof
