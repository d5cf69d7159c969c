!> Entries through which tests/solver/test_certificates.py reaches the proof, with any X, D and P.
module proof_driver
  use, intrinsic :: iso_c_binding, only: c_int, c_double
  use sg02cw_operands, only: matrix, scales, workspace, start_workspace, take, take_like, &
                             take_scales, absent, leading
  use sg02cw_operations, only: clear
  use sg02cw_elimination, only: is_positive_definite
  use sg02cw_equations, only: equation, shifted_equation, take_unit_scales, take_shifted, shift
  use sg02cw_enclosure, only: norms, data_norms, rounding, enclosure, enclose
  use sg02cw_proof, only: verdict, prove
  implicit none
  private
  public :: call_prove, call_enclose, call_is_positive_definite

contains

  !> `sizes` has N, M, the working precision, and whether time is discrete, E is given, and S is.
  !> `results` gets the two flags, the radius and the gain's error, then the norms, and last the
  !> sum of the gain's step.
  subroutine call_prove(sizes, a, e, b, q, r, s, x, d, p, roots, results) bind(c)
    integer(c_int), intent(in) :: sizes(6)
    real(c_double), intent(in) :: a(*), e(*), b(*), q(*), r(*), s(*), x(*), d(*), p(*)
    real(c_double), intent(in) :: roots(sizes(1), 2)  ! of the states' sizes, and of Omega
    real(c_double), intent(out) :: results(31)
    real(c_double), allocatable, target :: memory(:)
    type(workspace) :: space
    type(equation) :: eq
    type(shifted_equation) :: shifted
    type(matrix) :: own_x, own_d, own_p, gain_step
    type(scales) :: both(2)
    type(verdict) :: found
    integer :: n, m, k

    n = sizes(1)
    m = sizes(2)
    allocate (memory(200 * (n + m + 8)**2))
    call start_workspace(memory, space)
    eq%n = n
    eq%m = m
    eq%discrete = sizes(4) > 0
    eq%symmetric = .true.
    call load(a, n, n, 1, eq%a)
    call load(e, n, n, sizes(5), eq%e)
    call load(b, n, m, min(m, 1), eq%b)
    call load(q, n, n, 1, eq%q)
    call load(r, m, m, min(m, 1), eq%r)
    call load(s, n, m, sizes(6), eq%s)
    call load(x, n, n, sizes(3) + 1, own_x)
    call load(d, n, n, sizes(3), own_d)
    call load(p, n, n, sizes(3), own_p)
    call take_unit_scales(space, eq)
    do k = 1, 2
      call take_scales(space, n, both(k))
      both(k)%up(:n) = roots(:, k)
      both(k)%down(:n) = 1 / roots(:, k)
    end do
    call take_shifted(space, eq, sizes(3), shifted)
    call take_like(space, shifted%gain, gain_step)
    call clear(gain_step)
    call shift(eq, own_x, shifted, space)
    call prove(eq, shifted, own_x, own_d, own_p, both(1), both(2), gain_step, found, space)
    associate (w => found%norms)
      results = [real(merge(1, 0, [found%is_certified, found%is_proved]), c_double), found%radius, &
                 found%gain_error, w%scaled_x%a, w%scaled_x%e, w%scaled_x%b, w%scaled_x%loop, &
                 w%scaled_p%a, w%scaled_p%e, &
                 w%scaled_p%b, w%scaled_p%loop, w%x, w%d, w%q, w%residual, w%f, w%p, &
                 w%certificate, w%r, &
                 w%s, w%gain, w%weight, w%inverse_weight, w%defect, w%j, w%unit_error, w%bdb, &
                 w%bpb, w%epe, sum(gain_step%v)]
    end associate

  contains

    subroutine load(given, rows, cols, precision, w)
      integer, intent(in) :: rows, cols, precision
      real(c_double), intent(in) :: given(rows, cols)
      type(matrix), intent(out) :: w
      integer :: i, j

      w = absent()
      if (precision == 0) return
      call take(space, rows, cols, precision, w)
      call clear(w)
      do j = 1, cols
        do i = 1, rows
          w%v(leading(w, i, j)) = given(i, j)
        end do
      end do
    end subroutine load

  end subroutine call_prove

  !> `flags` says whether time is discrete, and whether there are inputs. `w` has the norms.
  subroutine call_enclose(flags, w, u, results) bind(c)
    integer(c_int), intent(in) :: flags(2)
    real(c_double), intent(in) :: w(26), u(2)
    real(c_double), intent(out) :: results(3)
    type(enclosure) :: set

    set = enclose(norms(flags(1) > 0, flags(2) > 0, data_norms(w(1), w(2), w(3), w(4)), &
                        data_norms(w(5), w(6), w(7), w(8)), w(9), w(10), w(11), w(12), w(13), &
                        w(14), w(15), w(16), w(17), w(18), w(19), w(20), w(21), w(22), w(23), &
                        w(24), w(25), w(26)), rounding(u(1), u(2)))
    results = [real(merge(1, 0, set%exists), c_double), set%radius, set%gain_error]
  end subroutine call_enclose

  !> The order is 4 or 8, so that P needs no padding.
  subroutine call_is_positive_definite(order, p, results) bind(c)
    integer(c_int), intent(in) :: order
    real(c_double), intent(in) :: p(order**2)
    real(c_double), intent(out) :: results(1)
    real(c_double), target :: memory(400)
    type(workspace) :: space
    type(matrix) :: own

    call start_workspace(memory, space)
    call take(space, order, order, 1, own)
    own%v = p
    results = merge(1, 0, is_positive_definite(own, space))
  end subroutine call_is_positive_definite

end module proof_driver
