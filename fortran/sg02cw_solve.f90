!> SG02CW_SOLVE finds the stabilising solution X of an algebraic Riccati or Lyapunov equation and
!> its gain K, proves that this solution exists, and bounds the error of X. It is no part of SLICOT.
!> This header is the contract. The methods start in solver/solver.f90.
!>
!> Equations
!> ---------
!> A and E stand for op(A) and op(E), which are the matrices or their transposes, as TRANS says.
!> X, Q and R are symmetric.
!>
!>   DICO   equation                                    gain
!>   C      A'X E + E'X A - (E'X B + S) K + Q = 0       K = R**-1 (B'X E + S')
!>   D      A'X A - E'X E - (A'X B + S) K + Q = 0       K = (R + B'X B)**-1 (B'X A + S')
!>
!> X is stabilising if all eigenvalues of the pencil (A - B K, E) are in the open left half-plane
!> (DICO = C) or the open unit disc (DICO = D). Q and R may be indefinite, and R may be singular if
!> DICO = D. M = 0 gives the Lyapunov equations, in which (A, E) itself must be stable.
!>
!> Arguments
!> ---------
!> Only the first letter of a flag counts, in either case. A leading dimension is at least 1, and
!> at least the number of rows if its array is referenced. B, R, S and K are not if M = 0.
!>
!>    1 DICO    in   C: continuous time. D: discrete time.
!>    2 JOBE    in   G: E is given. I: E is the identity.
!>    3 JOBS    in   G: S is given. Z: S is zero.
!>    4 JOBX    in   G: X holds a start. N: it does not. If the start leads to no proof, as when it
!>                   does not stabilise, the routine goes on without it.
!>                   B: bounded, for a control loop. There is no start, and one attempt in doubles:
!>                   at most 33 steps of doubling, and 4 of Newton's method with 33 squarings each.
!>                   X and K are written only with a proof, so INFO is never 1. It gives up on
!>                   some equations that N solves: R = 0, cheap control, long chains of
!>                   integrators. Its INFO = 0 can come with an ERROR as large as 1e-5.
!>    5 UPLO    in   U or L: the triangle of Q, R and the start that is read.
!>    6 TRANS   in   N: op(W) = W. T or C: op(W) = W'.
!>    7 N       in   The order of A. N >= 0.
!>    8 M       in   The columns of B. M >= 0.
!>    9 A       in   A, N by N.
!>   10 LDA     in   The leading dimension of A.
!>   11 E       in   E, N by N. Referenced if JOBE = G.
!>   12 LDE     in   The leading dimension of E.
!>   13 B       in   B, N by M.
!>   14 LDB     in   The leading dimension of B.
!>   15 Q       in   Q, N by N.
!>   16 LDQ     in   The leading dimension of Q.
!>   17 R       in   R, M by M.
!>   18 LDR     in   The leading dimension of R.
!>   19 S       in   S, N by M. Referenced if JOBS = G.
!>   20 LDS     in   The leading dimension of S.
!>   21 X    in,out  The start on entry, if JOBX = G. All of X on exit, if INFO is 0 or 1.
!>   22 LDX     in   The leading dimension of X.
!>   23 K      out   The gain of X before it was rounded, M by N, if INFO is 0 or 1.
!>   24 LDK     in   The leading dimension of K.
!>   25 ERROR  out   If INFO = 0, a bound on ||X - X*|| / ||X*|| in the Frobenius norm, where X* is
!>                   the exact solution. It is nearly always under 2e-16. If INFO > 0, it is HUGE.
!>   26 DWORK  out   Workspace of LDWORK elements. DWORK(1) receives the minimal LDWORK after a
!>                   query, and with INFO = -27.
!>   27 LDWORK  in   The length of DWORK. With -1 or -2 the routine only reports the minimum. For
!>                   large N that is about 37 N**2 + 18 N M + 16 M**2, and more is no faster.
!>   28 INFO   out   0: X* is proved to exist, to be stabilising, and to be within ERROR of X.
!>                   1: There is no proof. X is the best that was found, and may be wrong.
!>                   2: There is no proof, and no X was found, as with Inf or NaN in the data.
!>                   3: Nothing can be proved, since this build reorders sums (as -Ofast does), or
!>                      since sums are not rounded once and to nearest. No X was sought.
!>                   -i: Argument i is the first illegal one. The routine then calls
!>                      XERBLA('SG02CW_SOLVE', i). A query needs arguments 1 to 24 to be legal.
!>
!> Guarantees
!> ----------
!> - Only the UPLO triangle of Q, R and the start is read, and no array that is not referenced.
!> - Nothing is written to an input, to padding rows, or past DWORK(LDWORK). With INFO < 0 or
!>   INFO > 1, X and K are left as they were.
!> - What K and DWORK hold on entry has no effect, nor what X holds unless JOBX = G.
!> - An X or a K that is returned is finite.
!> - No floating-point exception halts the calling thread, whose flags and modes are restored. That
!>   is done by C's FEHOLDEXCEPT, so it does not hold on a system where that cannot stop halting,
!>   nor in threads that the BLAS starts after halting was turned on.
!> - The routine allocates no memory and saves no state, so threads may share inputs. The BLAS may
!>   allocate: OpenBLAS's DGEMM for AVX-512 calls malloc from about N = 64.
!> - It takes less than 128 KB of stack, whatever N is, and calls only the BLAS and C's libm.
subroutine sg02cw_solve(dico, jobe, jobs, jobx, uplo, trans, n, m, a, lda, e, lde, b, ldb, q, ldq, &
                        r, ldr, s, lds, x, ldx, k, ldk, error, dwork, ldwork, info)
  use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
  use sg02cw_kinds, only: dp, zero, one
  use sg02cw_layouts, only: layout, general, upper, lower, plain
  use sg02cw_modes, only: capital
  use sg02cw_packing, only: unpack_matrix
  use sg02cw_operands, only: matrix, workspace, start_workspace, absent
  use sg02cw_equations, only: equation, take_unit_scales
  use sg02cw_answers, only: answer, take_answer, inexact, unproved, not_found, stage_doubles
  use sg02cw_arguments, only: check_arguments
  use sg02cw_loading, only: load_matrix
  use sg02cw_rounding_off, only: is_finite
  use sg02cw_self_test, only: is_sound
  use sg02cw_solver, only: limits, progress, solve
  implicit none
  character, intent(in) :: dico, jobe, jobs, jobx, uplo, trans
  integer, intent(in) :: n, m, lda, lde, ldb, ldq, ldr, lds, ldx, ldk, ldwork
  real(dp), intent(in) :: a(lda, *), e(lde, *), b(ldb, *), q(ldq, *), r(ldr, *), s(lds, *)
  real(dp), intent(inout) :: x(ldx, *), k(ldk, *), error, dwork(*)
  integer, intent(out) :: info
  external :: xerbla
  integer, parameter :: no_proof = 1, no_x = 2, unsound_build = 3
  !> JOBX = B makes one attempt, in the first stage. This horizon reaches poles that are about
  !> 1e-8 from the boundary.
  integer, parameter :: bounded_horizon = 32, bounded_steps = 4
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
  integer :: triangle, unused
  logical :: are_finite

  call check_arguments([dico, jobe, jobs, jobx, uplo, trans], n, m, &
                       [lda, lde, ldb, ldq, ldr, lds, ldx, ldk], dwork, ldwork, info)
  if (info /= 0) call xerbla("SG02CW_SOLVE", -info)
  if (info /= 0 .or. ldwork < 0) return
  error = zero
  if (n == 0) return
  ! A method that fails does so through Inf and NaN, which must neither halt nor leave a flag.
  unused = feholdexcept(callers_environment)
  call copy_and_solve(dwork)
  unused = fesetenv(callers_environment)

contains

  !> Solves a legal call, in this workspace.
  subroutine copy_and_solve(memory)
    real(dp), intent(inout), target :: memory(ldwork)
    type(matrix) :: start
    type(limits) :: allowed
    type(progress) :: state
    type(answer) :: best
    logical :: is_bounded, transposes

    ! 1. Test the arithmetic that the proof assumes.
    error = huge(one)
    call start_workspace(memory, space)
    info = unsound_build
    if (.not. is_sound(space)) return

    ! 2. Copy the equation.
    eq%discrete = capital(dico) == "D"
    eq%symmetric = .true.
    eq%n = n
    eq%m = m
    triangle = merge(upper, lower, capital(uplo) == "U")
    transposes = capital(trans) /= "N"
    are_finite = .true.
    call load(.true., a, layout(n, n, lda, general, plain, transposes), eq%a)
    call load(capital(jobe) == "G", e, layout(n, n, lde, general, plain, transposes), eq%e)
    call load(m > 0, b, layout(n, m, ldb, general, plain, .false.), eq%b)
    call load(.true., q, layout(n, n, ldq, triangle, plain, .false.), eq%q)
    call load(m > 0, r, layout(m, m, ldr, triangle, plain, .false.), eq%r)
    call load(capital(jobs) == "G" .and. m > 0, s, layout(n, m, lds, general, plain, .false.), eq%s)
    info = no_x
    if (.not. are_finite) return
    call load(capital(jobx) == "G", x, layout(n, n, ldx, triangle, plain, .false.), start)
    call take_unit_scales(space, eq)

    ! 3. Solve it.
    call take_answer(space, n, m, .true., .false., best)
    is_bounded = capital(jobx) == "B"
    if (is_bounded) then
      allowed = limits(last_stage=stage_doubles, horizon=bounded_horizon, &
                       newton_steps=bounded_steps)
    end if
    call solve(eq, start, allowed, state, best, space)

    ! 4. Copy X and K back.
    if (best%status == not_found .or. (is_bounded .and. best%status == unproved)) return
    call unpack_matrix(best%x%v, n, n, ldx, x)
    if (m > 0) call unpack_matrix(best%gain%v, m, n, ldk, k)
    info = merge(no_proof, 0, best%status == unproved)
    if (best%status <= inexact) error = best%bound%norm
  end subroutine copy_and_solve

  !> Copies an argument that `is_given`, and notes whether it is finite.
  subroutine load(is_given, array, l, copy)
    logical, intent(in) :: is_given
    real(dp), intent(in) :: array(*)
    type(layout), intent(in) :: l
    type(matrix), intent(out) :: copy

    copy = absent()
    if (.not. is_given) return
    call load_matrix(space, array, l, eq%loses_subnormals, copy)
    are_finite = are_finite .and. all(is_finite(copy%v))
  end subroutine load

end subroutine sg02cw_solve
