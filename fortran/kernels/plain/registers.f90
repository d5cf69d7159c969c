!> C := alpha A B + beta C for a C that fits the vector registers; beta is zero or one.
!>
!> A is a panel of `lanes` rows, and B has the given steps down and across. The three shapes are
!> written out because only a fixed one stays in registers.
module sg02cw_registers
  use sg02cw_kinds, only: dp, long, lanes, zero
  implicit none
  private
  public :: two_blocks, one_block, half_block, store

contains

  !> Two panels times eight columns, which takes the fewest loads for each multiply-add.
  pure subroutine two_blocks(alpha, a1, a2, lda, inner, b, down, across, beta, c1, c2, ldc)
    integer, intent(in) :: lda, inner, ldc
    integer(long), intent(in) :: down, across
    real(dp), intent(in) :: alpha, a1(lda, 0:*), a2(lda, 0:*), b(0:*), beta
    real(dp), intent(inout) :: c1(ldc, 0:*), c2(ldc, 0:*)
    real(dp) :: t1(lanes, 0:7), t2(lanes, 0:7)
    integer :: j, p

    !GCC$ unroll 8
    do j = 0, 7
      t1(:, j) = a1(1:lanes, 0) * b(j * across)
      t2(:, j) = a2(1:lanes, 0) * b(j * across)
    end do
    !GCC$ novector
    do p = 1, inner - 1
      !GCC$ unroll 8
      do j = 0, 7
        t1(:, j) = t1(:, j) + a1(1:lanes, p) * b(p * down + j * across)
        t2(:, j) = t2(:, j) + a2(1:lanes, p) * b(p * down + j * across)
      end do
    end do
    !GCC$ unroll 8
    do j = 0, 7
      call store(alpha, t1(:, j), beta, c1(1, j))
      call store(alpha, t2(:, j), beta, c2(1, j))
    end do
  end subroutine two_blocks

  !> One panel times five to eight columns. The last is repeated to make eight.
  pure subroutine one_block(alpha, a, lda, inner, b, down, across, cols, beta, c, ldc)
    integer, intent(in) :: lda, inner, cols, ldc
    integer(long), intent(in) :: down, across
    real(dp), intent(in) :: alpha, a(lda, 0:*), b(0:*), beta
    real(dp), intent(inout) :: c(ldc, 0:*)
    real(dp) :: t(lanes, 0:7)
    integer :: j, p

    !GCC$ unroll 8
    do j = 0, 7
      t(:, j) = a(1:lanes, 0) * b(min(j, cols - 1) * across)
    end do
    !GCC$ novector
    do p = 1, inner - 1
      !GCC$ unroll 8
      do j = 0, 7
        t(:, j) = t(:, j) + a(1:lanes, p) * b(p * down + min(j, cols - 1) * across)
      end do
    end do
    !GCC$ unroll 8
    do j = 0, 7
      call store(alpha, t(:, j), beta, c(1, j))
    end do
  end subroutine one_block

  !> One panel times four columns, or fewer with the last repeated.
  pure subroutine half_block(alpha, a, lda, inner, b, down, across, cols, beta, c, ldc)
    integer, intent(in) :: lda, inner, cols, ldc
    integer(long), intent(in) :: down, across
    real(dp), intent(in) :: alpha, a(lda, 0:*), b(0:*), beta
    real(dp), intent(inout) :: c(ldc, 0:*)
    real(dp) :: t(lanes, 0:3)
    integer :: j, p

    do j = 0, 3
      t(:, j) = a(1:lanes, 0) * b(min(j, cols - 1) * across)
    end do
    !GCC$ novector
    do p = 1, inner - 1
      !GCC$ unroll 4
      do j = 0, 3
        t(:, j) = t(:, j) + a(1:lanes, p) * b(p * down + min(j, cols - 1) * across)
      end do
    end do
    !GCC$ unroll 4
    do j = 0, 3
      call store(alpha, t(:, j), beta, c(1, j))
    end do
  end subroutine half_block

  !> One vector: c := alpha t + beta c.
  pure subroutine store(alpha, t, beta, c)
    real(dp), intent(in) :: alpha, t(lanes), beta
    real(dp), intent(inout) :: c(lanes)

    if (beta > zero) then
      c = alpha * t + c
    else
      c = alpha * t
    end if
  end subroutine store

end module sg02cw_registers
