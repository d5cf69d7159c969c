!> `evaluate_small` as an external routine. The rest of the extension is compiled apart from SG02CW,
!> which needs more inlining than the other kernels can bear, and calls it through dispatch.c.
subroutine sg02cw_evaluate_small(p, a, e, g, x, f, k, xe, r, c, norms, work)
  use sg02cw_kinds, only: dp
  use sg02cw_problems, only: small_problem
  use sg02cw_small_problems, only: evaluate_small
  implicit none
  type(small_problem), intent(inout) :: p
  real(dp), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*), xe(*)
  real(dp), intent(inout) :: r(*), c(*), norms(*), work(*)

  call evaluate_small(p, a, e, g, x, f, k, xe, r, c, norms, work)
end subroutine sg02cw_evaluate_small
