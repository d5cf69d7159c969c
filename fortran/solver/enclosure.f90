!> The proof's inequalities: from the norms of computed matrices, to a set that holds the solution.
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
!> Every inequality holds for the exact matrices, since bounds on all rounding errors are added.
module sg02cw_enclosure
  use sg02cw_kinds, only: dp, zero, half, one, two
  implicit none
  private
  public :: margin, residual_error, inverse_error, enclose

  !> Covers the rounding of the norms and of the scalar arithmetic, which is under N**2 eps.
  real(dp), parameter, public :: slack = 1 + 2.0_dp**(-10)

  !> The error of an expression, relative to its terms in absolute value, in the working precision
  !> and in that of X.
  type, public :: rounding
    real(dp) :: working, extended
  end type rounding

  !> Norms of the data and of the rounded L, when the states are scaled by the sizes that some
  !> matrix gives them.
  type, public :: data_norms
    real(dp) :: a = zero, e = zero, b = zero, loop = zero
  end type data_norms

  !> Frobenius norms of what was computed. The columns of the equation are scaled by Omega**-1/2,
  !> and the inputs so that the weight has a diagonal of ones. Without inputs, their norms are zero.
  type, public :: norms
    logical :: discrete, has_inputs
    type(data_norms) :: scaled_x, scaled_p
    real(dp) :: x, d, q, residual
    real(dp) :: f                              ! of residual + Lyap(D)
    real(dp) :: p = zero, certificate = zero   ! of P, and of Lyap(P) + Omega
    real(dp) :: r = zero, s = zero, gain = zero, weight = zero, inverse_weight = zero
    real(dp) :: defect = zero, j = zero        ! J is at Z = 0
    real(dp) :: unit_error = zero              ! of I - inverse_weight weight
    real(dp) :: bdb = zero                     ! of B'D B, in discrete time
    real(dp) :: bpb = zero, epe = zero         ! of B'P B and E'P E
  end type norms

  !> A set that holds the stabilising solution, if one `exists`.
  type, public :: enclosure
    logical :: exists = .false.
    real(dp) :: radius = huge(one)
    real(dp) :: gain_error = huge(one)  ! of K + inverse_weight J, scaled like K
  end type enclosure

contains

  !> A number with Lyap(P) <= -margin Omega.
  pure real(dp) function margin(n, u)
    type(norms), intent(in) :: n
    type(rounding), intent(in) :: u

    margin = one / slack - slack * (n%certificate + linear_error(n, n%scaled_p, u, u%working) * n%p)
  end function margin

  !> A bound on the error that the residual has before it is rounded to the working precision.
  pure real(dp) function residual_error(n, u)
    type(norms), intent(in) :: n
    type(rounding), intent(in) :: u

    residual_error = linear_error(n, n%scaled_x, u, u%extended) * n%x &
                     + u%extended * (n%q + (n%r * n%gain + two * n%s) * n%gain)
  end function residual_error

  !> A bound on I - inverse_weight Wz, at Z = 0.
  pure real(dp) function inverse_error(n, u)
    type(norms), intent(in) :: n
    type(rounding), intent(in) :: u
    real(dp) :: weight_error

    weight_error = u%extended * weight_terms(n) + two * u%working * n%weight
    if (n%discrete) weight_error = weight_error + n%bdb + u%working * n%scaled_x%b**2 * n%d
    inverse_error = n%unit_error + n%inverse_weight * weight_error
  end function inverse_error

  !> Chooses a radius, and checks that its set maps into itself and has only stable loops. P must be
  !> positive definite.
  pure function enclose(n, u) result(set)
    type(norms), intent(in) :: n
    type(rounding), intent(in) :: u
    type(enclosure) :: set
    real(dp) :: least, f, g, coupling, inverse, inexactness, j_slack, j, radius, loop_change

    least = margin(n, u)
    f = n%f + two * u%working * n%residual + linear_error(n, n%scaled_x, u, u%working) * n%d &
        + residual_error(n, u)
    if (.not. (least > zero .and. f <= huge(one))) return
    if (.not. n%has_inputs) then
      set = enclosure(.true., slack * f / least, zero)
      return
    end if

    ! |B'P B| <= g, and |B'Z Y| <= radius coupling. In discrete time L'P L <= E'P E.
    g = n%bpb + u%working * n%scaled_p%b**2 * n%p
    coupling = sqrt(g) * sqrt(n%epe + u%working * n%scaled_p%e**2 * n%p)
    ! |Wz**-1| <= inverse, provided that inexactness <= 1/2 below.
    inverse = two * n%inverse_weight
    j_slack = j_error(n, u)
    radius = two * (f + two * inverse * (n%j + j_slack)**2) / least
    j_slack = j_slack + radius * coupling
    j = n%j + j_slack
    inexactness = inverse_error(n, u)
    if (n%discrete) inexactness = inexactness + n%inverse_weight * radius * g
    ! The solution's loop is L - B Wz**-1 J, which changes Lyap(P) by at most this.
    loop_change = two * inverse * j * coupling
    if (n%discrete) loop_change = loop_change + (inverse * j)**2 * g

    if (.not. slack * inexactness <= half) return
    if (.not. slack * (f + inverse * j**2) <= least * radius) return
    if (.not. slack * loop_change < least) return
    set = enclosure(.true., radius, slack * inverse * (j_slack + (inexactness + u%working) * n%j))
  end function enclose

  !> A bound on the error that L = A - B K has before it is rounded to the working precision.
  pure real(dp) function loop_error(n, scaled, u)
    type(norms), intent(in) :: n
    type(data_norms), intent(in) :: scaled
    type(rounding), intent(in) :: u

    loop_error = merge(u%extended * (scaled%a + scaled%b * n%gain), zero, n%has_inputs)
  end function loop_error

  !> A bound on the error of Lyap(Z) over the norm of Z, if each term has this relative error.
  pure real(dp) function linear_error(n, scaled, u, relative)
    type(norms), intent(in) :: n
    type(data_norms), intent(in) :: scaled
    type(rounding), intent(in) :: u
    real(dp), intent(in) :: relative
    real(dp) :: error, loop

    error = loop_error(n, scaled, u)
    loop = scaled%loop + error
    if (n%discrete) then
      linear_error = relative * (loop**2 + scaled%e**2) + two * error * loop
    else
      linear_error = two * (relative * loop + error) * scaled%e
    end if
  end function linear_error

  !> The terms of the weight in absolute value.
  pure real(dp) function weight_terms(n)
    type(norms), intent(in) :: n

    weight_terms = n%r + merge(n%scaled_x%b**2 * n%x, zero, n%discrete)
  end function weight_terms

  !> A bound on the error of J at Z = 0: that of the defect H' - W K, and that of B'D Y.
  pure real(dp) function j_error(n, u)
    type(norms), intent(in) :: n
    type(rounding), intent(in) :: u
    real(dp) :: h, y_error

    h = n%scaled_x%b * n%x * merge(n%scaled_x%a, n%scaled_x%e, n%discrete) + n%s
    y_error = u%working * merge(n%scaled_x%loop, n%scaled_x%e, n%discrete)
    if (n%discrete) y_error = y_error + loop_error(n, n%scaled_x, u)
    j_error = u%extended * (h + weight_terms(n) * n%gain) + two * u%working * n%defect &
              + n%scaled_x%b * n%d * y_error
  end function j_error

end module sg02cw_enclosure
