! The body of `substitute`, for either type. A block of order two is a real form's complex pair.
integer :: i, j, last_i, last_j, rows, order, u, v, p, q, k

j = 1
do while (j <= n)
  last_j = j
  if (j < n) last_j = j + merge(1, 0, abs(r1(j + 1, j)) + abs(r2(j + 1, j)) > zero)
  do v = j, last_j
    do k = 1, j - 1
      y(:, v) = y(:, v) - (p1(:, k) * r1(k, v) + p2(:, k) * r2(k, v))
    end do
    p1(:, v) = zero
    p2(:, v) = zero
  end do

  i = 1
  do while (i <= m)
    last_i = i
    if (i < m) last_i = i + merge(1, 0, abs(l1(i, i + 1)) + abs(l2(i, i + 1)) > zero)
    rows = last_i - i + 1
    order = rows * (last_j - j + 1)

    ! The block's own equation in Kronecker form, with the right side in column `order` + 1.
    do v = j, last_j
      do u = i, last_i
        p = u - i + 1 + rows * (v - j)
        system(p, order + 1) = y(u, v)
        do k = j, last_j
          system(p, order + 1) = system(p, order + 1) - (p1(u, k) * r1(k, v) + p2(u, k) * r2(k, v))
          do q = i, last_i
            system(p, q - i + 1 + rows * (k - j)) = l1(u, q) * r1(k, v) + l2(u, q) * r2(k, v)
          end do
        end do
      end do
    end do

    ! Gaussian elimination with partial pivoting.
    do k = 1, order - 1
      p = k
      do q = k + 1, order
        if (abs(system(q, k)) > abs(system(p, k))) p = q
      end do
      do q = k, order + 1
        factor = system(p, q)
        system(p, q) = system(k, q)
        system(k, q) = factor
      end do
      do p = k + 1, order
        factor = system(p, k) / system(k, k)
        do q = k + 1, order + 1
          system(p, q) = system(p, q) - factor * system(k, q)
        end do
      end do
    end do
    do k = order, 1, -1
      factor = system(k, order + 1) / system(k, k)
      do p = 1, k - 1
        system(p, order + 1) = system(p, order + 1) - system(p, k) * factor
      end do
      u = i + iand(k - 1, rows - 1)
      v = j + ishft(k - 1, 1 - rows)
      y(u, v) = factor
      p1(i:, v) = p1(i:, v) + l1(i:, u) * factor
      p2(i:, v) = p2(i:, v) + l2(i:, u) * factor
    end do
    i = last_i + 1
  end do
  j = last_j + 1
end do
