! The body of `substitute`, for either type. A block of order two is a real form's complex pair.
integer :: i, j, rows, cols, u, v, k

j = 1
do while (j <= n)
  cols = 1
  if (j < n) cols = merge(2, 1, abs(r1(j + 1, j)) + abs(r2(j + 1, j)) > zero)
  do v = j, j + cols - 1
    do k = 1, j - 1
      y(:, v) = y(:, v) - (p1(:, k) * r1(k, v) + p2(:, k) * r2(k, v))
    end do
    p1(:, v) = zero
    p2(:, v) = zero
  end do

  i = 1
  do while (i <= m)
    rows = 1
    if (i < m) rows = merge(2, 1, abs(l1(i, i + 1)) + abs(l2(i, i + 1)) > zero)
    ! With constant orders, the compiler unrolls the block's loops.
    if (rows == 2 .and. cols == 2) then
      call solve_kronecker(2, 2)
    else if (rows == 1 .and. cols == 1) then
      call solve_kronecker(1, 1)
    else
      call solve_kronecker(rows, cols)
    end if
    do v = j, j + cols - 1
      do u = i, i + rows - 1
        p1(i:, v) = p1(i:, v) + l1(i:, u) * y(u, v)
        p2(i:, v) = p2(i:, v) + l2(i:, u) * y(u, v)
      end do
    end do
    i = i + rows
  end do
  j = j + cols
end do

contains

!> Solves the equation of the block at (i, j) in Kronecker form, by Gaussian elimination with
!> partial pivoting. Each column of `system` holds one equation, and last its right side.
subroutine solve_kronecker(height, length)
  integer, value, intent(in) :: height, length
  integer :: order, a, b, c, d, p, q, k

  order = height * length
  !GCC$ unroll 5
  do b = 0, length - 1
    !GCC$ unroll 5
    do a = 0, height - 1
      p = 1 + a + height * b
      system(order + 1, p) = y(i + a, j + b)
      !GCC$ unroll 5
      do d = 0, length - 1
        system(order + 1, p) = system(order + 1, p) - (p1(i + a, j + d) * r1(j + d, j + b) &
                                                       + p2(i + a, j + d) * r2(j + d, j + b))
        !GCC$ unroll 5
        do c = 0, height - 1
          system(1 + c + height * d, p) = l1(i + a, i + c) * r1(j + d, j + b) &
                                          + l2(i + a, i + c) * r2(j + d, j + b)
        end do
      end do
    end do
  end do
  !GCC$ unroll 5
  do k = 1, order - 1
    p = k
    !GCC$ unroll 5
    do q = k + 1, order
      if (abs(system(k, q)) > abs(system(k, p))) p = q
    end do
    !GCC$ unroll 5
    do q = k, order + 1
      factor = system(q, p)
      system(q, p) = system(q, k)
      system(q, k) = factor
    end do
    !GCC$ unroll 5
    do p = k + 1, order
      factor = system(k, p) / system(k, k)
      !GCC$ unroll 5
      do q = k + 1, order + 1
        system(q, p) = system(q, p) - factor * system(q, k)
      end do
    end do
  end do
  !GCC$ unroll 5
  do k = order, 1, -1
    factor = system(order + 1, k) / system(k, k)
    !GCC$ unroll 5
    do p = 1, k - 1
      system(order + 1, p) = system(order + 1, p) - system(k, p) * factor
    end do
    y(i + mod(k - 1, height), j + (k - 1) / height) = factor
  end do
end subroutine solve_kronecker
