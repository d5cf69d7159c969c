!> SG02CW_SOLVE with its flags in one array, and without XERBLA. The Fortran and the C entry both
!> call this, which checks the arguments, copies them into the solver's matrices, and copies X and K
!> back.
subroutine sg02cw_solve_arrays(flags, n, m, a, lda, e, lde, b, ldb, q, ldq, r, ldr, s, lds, x, &
                               ldx, k, ldk, error, dwork, ldwork, info)
  use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
  use sg02cw_kinds, only: dp, zero, one
  use sg02cw_layouts, only: layout, general, upper, lower, plain, double_double
  use sg02cw_packing, only: pack_matrix, unpack_matrix
  use sg02cw_modes, only: capital
  use sg02cw_operands, only: matrix, workspace, start_workspace, take, take_like, absent
  use sg02cw_operations, only: copy_transposed
  use sg02cw_equations, only: equation, take_unit_scales
  use sg02cw_answers, only: answer, inexact, unproved, not_found
  use sg02cw_rounding_off, only: is_finite
  use sg02cw_self_test, only: is_sound, loses_subnormals
  use sg02cw_solver, only: effort, progress, solve, solver_work
  implicit none
  character, intent(in) :: flags(6)
  integer, intent(in) :: n, m, lda, lde, ldb, ldq, ldr, lds, ldx, ldk, ldwork
  real(dp), intent(in) :: a(*), e(*), b(*), q(*), r(*), s(*)
  real(dp), intent(inout) :: x(*), k(*), error, dwork(*)
  integer, intent(out) :: info
  integer, parameter :: bad_ldwork = -27, no_proof = 1, no_x = 2, unsound_build = 3
  !> JOBX = B makes only the first try without a start. This horizon reaches poles that are about
  !> 1e-8 from the boundary.
  integer, parameter :: bounded_try = 2, bounded_horizon = 32, bounded_steps = 4
  interface  ! C's own, since Fortran's IEEE modules would need the compiler's run-time library
    integer(c_int) function feholdexcept(environment) bind(c, name="feholdexcept")
      import :: c_int, c_int64_t
      implicit none
      integer(c_int64_t), intent(out) :: environment(*)
    end function feholdexcept
    integer(c_int) function fesetenv(environment) bind(c, name="fesetenv")
      import :: c_int, c_int64_t
      implicit none
      integer(c_int64_t), intent(in) :: environment(*)
    end function fesetenv
  end interface
  integer(c_int64_t) :: callers_environment(32)  ! eight times the largest fenv_t that we know of
  type(workspace) :: space
  type(equation) :: eq
  real(dp) :: minimum
  integer :: triangle, unused
  logical :: has_e, has_s, has_start, is_bounded, transposes, are_finite

  has_e = capital(flags(2)) == "G"
  has_s = capital(flags(3)) == "G" .and. m > 0
  has_start = capital(flags(4)) == "G"
  is_bounded = capital(flags(4)) == "B"
  triangle = merge(upper, lower, capital(flags(5)) == "U")
  transposes = capital(flags(6)) /= "N"
  info = first_illegal_argument()
  if (info /= 0) return
  minimum = one
  if (n > 0) minimum = 5 * (n + 3.0_dp)**2 + 3 * (n + 3.0_dp) * (m + 3.0_dp) + (m + 3.0_dp)**2 &
                       + solver_work(n, m, double_double)
  if (ldwork < minimum) then
    dwork(1) = minimum
    if (ldwork /= -1 .and. ldwork /= -2) info = bad_ldwork
    return
  end if
  error = zero
  if (n == 0) return
  ! A try that fails does so through Inf and NaN, which must neither halt nor leave a flag.
  unused = feholdexcept(callers_environment)
  call copy_and_solve(dwork)
  unused = fesetenv(callers_environment)

contains

  !> INFO for the arguments before the workspace.
  integer function first_illegal_argument() result(found)
    character(len=3), parameter :: letters(6) = ["CDD", "GII", "GZZ", "GNB", "ULL", "NTC"]
    integer :: rows(8), ld(8), i

    found = 0
    ld = [lda, lde, ldb, ldq, ldr, lds, ldx, ldk]
    rows = [n, merge(n, 1, has_e), merge(n, 1, m > 0), n, m, merge(n, 1, has_s), n, m]
    do i = size(ld), 1, -1
      if (ld(i) < max(1, rows(i))) found = -(8 + 2 * i)
    end do
    if (m < 0) found = -8
    if (n < 0) found = -7
    do i = size(flags), 1, -1
      if (all(capital(flags(i)) /= [letters(i)(1:1), letters(i)(2:2), letters(i)(3:3)])) found = -i
    end do
  end function first_illegal_argument

  !> Solves a legal call, in this workspace.
  subroutine copy_and_solve(memory)
    real(dp), intent(inout), target :: memory(ldwork)
    type(matrix) :: start
    type(effort) :: allowed
    type(progress) :: state
    type(answer) :: best

    error = huge(one)
    call start_workspace(memory, space)
    info = unsound_build
    if (.not. is_sound(space)) return
    eq%discrete = capital(flags(1)) == "D"
    eq%symmetric = .true.
    eq%n = n
    eq%m = m
    are_finite = .true.
    call load(.true., a, n, n, lda, general, transposes, eq%a)
    call load(has_e, e, n, n, lde, general, transposes, eq%e)
    call load(m > 0, b, n, m, ldb, general, .false., eq%b)
    call load(.true., q, n, n, ldq, triangle, .false., eq%q)
    call load(m > 0, r, m, m, ldr, triangle, .false., eq%r)
    call load(has_s, s, n, m, lds, general, .false., eq%s)
    info = no_x
    if (.not. are_finite) return
    call load(has_start, x, n, n, ldx, triangle, .false., start)
    call take_unit_scales(space, eq)

    call take(space, n, n, plain, best%x)
    best%gain = absent()
    if (m > 0) call take(space, m, n, plain, best%gain)
    best%loop = absent()
    if (is_bounded) then
      allowed = effort(last_try=bounded_try, horizon=bounded_horizon, newton_steps=bounded_steps)
    end if
    call solve(eq, start, allowed, state, best, space)
    if (best%status == not_found .or. (is_bounded .and. best%status == unproved)) return
    call unpack_matrix(best%x%v, n, n, ldx, x)
    if (m > 0) call unpack_matrix(best%gain%v, m, n, ldk, k)
    info = merge(no_proof, 0, best%status == unproved)
    if (best%status <= inexact) error = best%bound%norm
  end subroutine copy_and_solve

  !> Takes a matrix for an argument that `is_given`, and copies the argument or its transpose.
  subroutine load(is_given, array, rows, cols, ld, part, is_transposed, copy)
    logical, intent(in) :: is_given, is_transposed
    real(dp), intent(in) :: array(*)
    integer, intent(in) :: rows, cols, ld, part
    type(matrix), intent(out) :: copy
    type(workspace) :: rest
    type(matrix) :: stored

    copy = absent()
    if (.not. is_given) return
    call take(space, rows, cols, plain, copy)
    stored = copy
    rest = space
    if (is_transposed) call take_like(rest, copy, stored)
    call pack_matrix(array, rows, cols, ld, part, stored%v)
    if (loses_subnormals(array, layout(rows, cols, ld, part, plain, .false.))) then
      eq%loses_subnormals = .true.
    end if
    are_finite = are_finite .and. all(is_finite(stored%v))
    if (is_transposed) call copy_transposed(stored, copy)
  end subroutine load

end subroutine sg02cw_solve_arrays
