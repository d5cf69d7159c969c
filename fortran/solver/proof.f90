!> A proof that the stabilising solution exists, and a bound on the error of every entry of X + D.
!>
!> This forms the matrices that the theorem in enclosure.f90 speaks of, and takes their norms. It
!> assumes IEEE arithmetic, and products with the entrywise error bounds of `rounding_error`.
module sg02cw_proof
  use sg02cw_kinds, only: dp, zero, half, one, two
  use sg02cw_operands, only: matrix, scales, workspace, take, take_like, take_vector, &
                             take_scales, is_present
  use sg02cw_operations, only: unit_roundoffs, rounding_error, gemm, copy, clear, &
                               add_to_diagonal, add_diagonal
  use sg02cw_elimination, only: is_positive_definite
  use sg02cw_sizes, only: least_scale, scaled_norm, get_diagonal, get_state_sizes, set_roots
  use sg02cw_equations, only: equation, shifted_equation, add_linear_terms
  use sg02cw_enclosure, only: rounding, data_norms, norms, enclosure, slack, margin, &
                              residual_error, inverse_error, enclose
  implicit none
  private
  public :: prove, has_regular_weight, likely_residual_error, survives_rounding, survives_noise
  public :: likely_radius, least_radius

  !> No term of any expression here or in `shift` passes through more sums and products than this.
  integer, parameter :: most_roundings = 8
  !> The relative error that the few products which made the data may have left in them.
  real(dp), parameter :: data_error = 100 * epsilon(one)

  !> What `prove` finds. The two bounds are huge unless it is proved.
  type, public :: verdict
    logical :: is_certified = .false.  ! whether P shows L to be stable
    logical :: is_proved = .false.
    real(dp) :: radius = huge(one)
    real(dp) :: gain_error = huge(one)  ! relative, in the Frobenius norm and the caller's units
    type(norms) :: norms
  end type verdict

contains

  !> Tries to prove that X + D is near the stabilising solution, with the certificate P for
  !> Omega = diag(omega%up)**2. `shifted` is the equation shifted by X, and `states` are any scales
  !> that suit X. For a Riccati equation it also forms the change that D makes to the gain. If P is
  !> absent, it only does that and takes the norms.
  subroutine prove(eq, shifted, x, d, p, states, omega, gain_step, found, space)
    type(equation), intent(in) :: eq
    type(shifted_equation), intent(in) :: shifted
    type(matrix), intent(in) :: x, d, p, gain_step
    type(scales), intent(in) :: states, omega
    type(verdict), intent(out) :: found
    type(workspace), value :: space
    type(matrix) :: f
    type(scales) :: inputs, roots_of_p
    type(rounding) :: u
    type(enclosure) :: set
    real(dp), pointer, contiguous :: sizes(:)

    u = worst_case(eq, d%precision, x%precision)
    call take_like(space, d, f)
    call take_vector(space, max(eq%n, eq%m), sizes)
    call take_scales(space, eq%m, inputs)
    call take_scales(space, eq%n, roots_of_p)
    associate (n => found%norms)
      n%discrete = eq%discrete
      n%has_inputs = eq%m > 0
      if (eq%m > 0) call measure_quadratic_term(n, space)
      n%scaled_x = norms_of_data(states)
      n%x = scaled_norm(states%down, x, states%down)
      n%d = scaled_norm(states%down, d, states%down)
      n%q = scaled_norm(omega%down, eq%q, omega%down)
      n%residual = scaled_norm(omega%down, shifted%residual, omega%down)
      n%f = huge(one)
      if (.not. is_present(p)) return

      ! 1. The certificate: P > 0 and Lyap(P) <= -margin Omega.
      call get_diagonal(p, sizes)
      if (.not. all(sizes(:eq%n) >= least_scale**3 .and. sizes(:eq%n) <= least_scale**(-3))) return
      call set_roots(eq%n, sizes, zero, roots_of_p)
      n%scaled_p = norms_of_data(roots_of_p)
      n%p = scaled_norm(roots_of_p%down, p, roots_of_p%down)
      call clear(f)
      call add_linear_terms(eq, shifted%loop, p, .true., f, space)
      call add_diagonal(omega%up, omega%up, f)
      n%certificate = scaled_norm(omega%down, f, omega%down)
      if (.not. margin(n, u) > zero) return
      if (.not. is_positive_definite(p, space)) return
      found%is_certified = .true.

      ! 2. The residual at X + D, and the set that holds the solution.
      call copy(shifted%residual, f)
      call add_linear_terms(eq, shifted%loop, d, eq%symmetric, f, space)
      n%f = scaled_norm(omega%down, f, omega%down)
      if (eq%m > 0) then
        n%bpb = congruence_norm(eq%b, inputs, space)
        n%epe = congruence_norm(eq%e, omega, space)
      end if
      set = enclose(n, u)
      if (.not. set%exists) return
      found%is_proved = .true.
      found%radius = set%radius
      found%gain_error = zero
      if (eq%m > 0) found%gain_error = relative_gain_error(n, space)
    end associate
    ! The stabilising solution is the only root in the set, whose centre is then one exactly.
    if (eq%has_zero_root) then
      if (all(abs(x%v) <= zero) .and. all(abs(d%v) <= zero)) found%radius = zero
    end if

  contains

    !> The norms of the data when the states have these scales.
    function norms_of_data(s) result(scaled)
      type(scales), intent(in) :: s
      type(data_norms) :: scaled

      scaled%a = scaled_norm(s%up, eq%a, omega%down)
      if (is_present(eq%e)) then
        scaled%e = scaled_norm(s%up, eq%e, omega%down)
      else  ! the 2-norm of a diagonal matrix serves as well
        scaled%e = maxval(s%up(:eq%n) * omega%down(:eq%n)) + least_scale
      end if
      scaled%loop = scaled%a
      if (eq%m == 0) return
      scaled%b = scaled_norm(s%up, eq%b, inputs%down)
      scaled%loop = scaled_norm(s%up, shifted%loop, omega%down)
    end function norms_of_data

    !> Scales the inputs, forms J at Z = 0 and the gain's step, and takes the inputs' norms.
    subroutine measure_quadratic_term(n, rest)
      type(norms), intent(inout) :: n
      type(workspace), value :: rest
      type(matrix) :: j, bd, square

      call get_state_sizes(shifted%weight, sizes)
      call set_roots(eq%m, sizes, zero, inputs)
      call take_like(rest, shifted%defect, j)
      call take_like(rest, shifted%defect, bd)
      call take_like(rest, shifted%weight, square)
      call copy(shifted%defect, j)
      if (eq%discrete .or. is_present(eq%e)) then
        call gemm("TN", one, eq%b, d, zero, bd)
        if (eq%discrete) call gemm("NN", one, bd, shifted%loop, one, j)
        if (.not. eq%discrete) call gemm("NN", one, bd, eq%e, one, j)
      else
        call gemm("TN", one, eq%b, d, one, j)
      end if
      call gemm("NN", one, shifted%inverse_weight, j, zero, gain_step)
      call gemm("NN", -one, shifted%inverse_weight, shifted%weight, zero, square)
      call add_to_diagonal(one, square)

      n%r = scaled_norm(inputs%down, eq%r, inputs%down)
      if (is_present(eq%s)) n%s = scaled_norm(omega%down, eq%s, inputs%down)
      n%gain = scaled_norm(inputs%up, shifted%gain, omega%down)
      n%weight = scaled_norm(inputs%down, shifted%weight, inputs%down)
      n%inverse_weight = scaled_norm(inputs%up, shifted%inverse_weight, inputs%up)
      n%defect = scaled_norm(inputs%down, shifted%defect, omega%down)
      n%j = scaled_norm(inputs%down, j, omega%down)
      n%unit_error = scaled_norm(inputs%up, square, inputs%down)
      if (.not. eq%discrete) return
      call gemm("NN", one, bd, eq%b, zero, square)
      n%bdb = scaled_norm(inputs%down, square, inputs%down)
    end subroutine measure_quadratic_term

    !> The norm of U'P U as it is computed, where U has these scales. An absent U is the identity.
    real(dp) function congruence_norm(factor, s, rest)
      type(matrix), intent(in) :: factor
      type(scales), intent(in) :: s
      type(workspace), value :: rest
      type(matrix) :: pu, upu

      if (.not. is_present(factor)) then
        congruence_norm = scaled_norm(s%down, p, s%down)
        return
      end if
      call take(rest, factor%rows, factor%cols, p%precision, pu)
      call take(rest, factor%cols, factor%cols, p%precision, upu)
      call gemm("NN", one, p, factor, zero, pu)
      call gemm("TN", one, factor, pu, zero, upu)
      congruence_norm = scaled_norm(s%down, upu, s%down)
    end function congruence_norm

    !> The bound on the gain's error over the gain, both in the caller's units. A gain that cannot
    !> be told from zero, and is too small to change the loop, is measured against one that would.
    real(dp) function relative_gain_error(n, rest) result(relative)
      type(norms), intent(in) :: n
      type(workspace), value :: rest
      real(dp), pointer, contiguous :: left(:), right(:)
      real(dp) :: gain, least_felt

      ! In these units, no entry of the error is larger than in those of the bound.
      call take_vector(rest, eq%m, left)
      call take_vector(rest, eq%n, right)
      left = eq%inputs%up * (one / maxval(inputs%down(:eq%m) * eq%inputs%up(:eq%m)))
      right = eq%cols%down * (one / maxval(omega%up(:eq%n) * eq%cols%down(:eq%n)))
      gain = scaled_norm(left, shifted%gain, right) - slack * least_scale
      least_felt = epsilon(one) * (n%scaled_x%a + merge(n%scaled_x%e, zero, &
                                                        eq%discrete)) / n%scaled_x%b
      if (n%gain <= min(least_felt, max(two * set%gain_error, least_scale / epsilon(one)**2))) then
        gain = least_felt
      end if
      relative = set%gain_error / max(gain, tiny(one))
    end function relative_gain_error

  end subroutine prove

  !> The bounds on the rounding errors of an expression.
  pure function worst_case(eq, working, extended) result(u)
    type(equation), intent(in) :: eq
    integer, intent(in) :: working, extended
    type(rounding) :: u

    u = rounding(most_roundings * rounding_error(working, max(eq%n, eq%m)), &
                 most_roundings * rounding_error(extended, max(eq%n, eq%m)))
  end function worst_case

  !> The usual size of the rounding errors, which their bounds exceed some thousand times.
  pure function likely(working, extended) result(u)
    integer, intent(in) :: working, extended
    type(rounding) :: u

    u = rounding(unit_roundoffs(working), unit_roundoffs(extended))
  end function likely

  !> The radius of a proof if its rounding errors have their usual size. It is an estimate.
  pure real(dp) function likely_radius(found, working, extended)
    type(verdict), intent(in) :: found
    integer, intent(in) :: working, extended
    type(enclosure) :: set

    set = enclose(found%norms, likely(working, extended))
    likely_radius = set%radius
  end function likely_radius

  !> The radius that a proof would have at the exact solution. No further step gets below it.
  pure real(dp) function least_radius(eq, found, working, extended)
    type(equation), intent(in) :: eq
    type(verdict), intent(in) :: found
    integer, intent(in) :: working, extended
    type(norms) :: n
    type(enclosure) :: set

    n = found%norms
    n%residual = zero
    n%f = zero
    n%d = zero
    n%bdb = zero
    n%j = min(n%j, n%defect)
    set = enclose(n, worst_case(eq, working, extended))
    least_radius = set%radius
  end function least_radius

  !> About the error, over Omega, of X's residual in this precision. The rounding of the gain leaves
  !> a term in it, unless `remove_defect` has been called.
  pure real(dp) function likely_residual_error(found, extended, is_defect_removed) result(error)
    type(verdict), intent(in) :: found
    integer, intent(in) :: extended
    logical, intent(in) :: is_defect_removed

    associate (n => found%norms)
      error = n%inverse_weight * n%defect**2
      if (is_defect_removed) error = error * (n%unit_error + two * unit_roundoffs(extended - 1))
      error = error + residual_error(n, likely(extended, extended))
    end associate
  end function likely_residual_error

  !> Whether the weight stays regular through the step and the likely errors of these precisions.
  !> A weight that should cancel to zero is left as large as some of those errors, so its terms get
  !> a hundred times theirs.
  pure logical function has_regular_weight(found, working, extended)
    type(verdict), intent(in) :: found
    integer, intent(in) :: working, extended
    type(rounding) :: u

    u = likely(working, extended)
    has_regular_weight = inverse_error(found%norms, rounding(u%working, 100 * u%extended)) <= half
  end function has_regular_weight

  !> Whether a proof would still hold if each entry of the data were changed by rounding errors.
  !> Such a change adds to each expression no more than rounding errors of that size in it would.
  pure logical function survives_rounding(found)
    type(verdict), intent(in) :: found
    type(enclosure) :: set

    set = enclose(found%norms, rounding(data_error, data_error))
    survives_rounding = set%exists
  end function survives_rounding

  !> Whether P would still certify the loop if A and B were changed by rounding errors of their
  !> norms in the caller's units, as when noise stands where zeros belong.
  logical function survives_noise(eq, shifted, p, omega, found, space)
    type(equation), intent(in) :: eq
    type(shifted_equation), intent(in) :: shifted
    type(matrix), intent(in) :: p
    type(scales), intent(in) :: omega
    type(verdict), intent(in) :: found
    type(workspace), value :: space
    real(dp), pointer, contiguous :: sizes(:)
    real(dp) :: change

    call take_vector(space, eq%n, sizes)
    call get_diagonal(p, sizes)
    change = data_error * (scaled_norm(eq%rows%down, eq%a, eq%cols%down) &
                           + scaled_norm(eq%rows%down, eq%b, eq%inputs%down) &
                           * scaled_norm(eq%inputs%up, shifted%gain, eq%cols%down)) &
             * maxval(sqrt(sizes(:eq%n)) * eq%rows%up(:eq%n)) &
             * maxval(omega%down(:eq%n) * eq%cols%up(:eq%n))
    associate (n => found%norms)
      survives_noise = n%certificate + n%p * change &
                       * merge(two * n%scaled_p%loop + change, two * n%scaled_p%e, &
                               eq%discrete) < one
    end associate
  end function survives_noise

end module sg02cw_proof
