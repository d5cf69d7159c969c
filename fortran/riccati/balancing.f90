!> Balancing: scaling the states by powers of two, so that each row of a matrix has about the size
!> of its column. A balanced pencil or equation hardly depends on the units that the user chose.
module sg02cw_balancing
  use sg02cw_kinds, only: dp, zero, one
  implicit none
  private
  public :: find_parts, balance, balance_equation

  integer, parameter :: most_sweeps = 100
  !> Every scale stays between 1 / bound and bound, so that the product of two scales is finite.
  real(dp), parameter, public :: bound = 2.0_dp**500

contains

  !> Finds the strongly connected components of the graph of a matrix's nonzero entries, by
  !> Kosaraju's two searches. States i and j are in one component if parts(i) = parts(j). Ordered by
  !> components the matrix is block triangular, so its poles are those of the diagonal blocks.
  pure subroutine find_parts(n, sizes, parts, work)
    integer, intent(in) :: n
    real(dp), intent(in) :: sizes(n, n)
    integer, intent(out) :: parts(n), work(n, 3)
    integer, parameter :: finished = 1, path = 2, tried = 3
    integer :: root, depth, done, i, j

    ! 1. Search depth first, and list the states in the order in which they are finished.
    parts = 0
    work(:, tried) = 0
    done = 0
    do root = 1, n
      depth = merge(1, 0, parts(root) == 0)
      work(1, path) = root
      parts(root) = -1
      do while (depth > 0)
        j = work(depth, path)
        do i = work(j, tried) + 1, n
          if (parts(i) == 0 .and. sizes(i, j) > zero) exit
        end do
        work(j, tried) = i
        if (i <= n) then
          parts(i) = -1
          depth = depth + 1
          work(depth, path) = i
        else
          done = done + 1
          work(done, finished) = j
          depth = depth - 1
        end if
      end do
    end do

    ! 2. Search the transposed graph, from the state that finished last. Each search finds one part.
    do done = n, 1, -1
      root = work(done, finished)
      if (parts(root) > 0) cycle
      parts(root) = root
      depth = 1
      work(1, path) = root
      do while (depth > 0)
        i = work(depth, path)
        depth = depth - 1
        do j = 1, n
          if (parts(j) > 0 .or. .not. sizes(i, j) > zero) cycle
          parts(j) = root
          depth = depth + 1
          work(depth, path) = j
        end do
      end do
    end do
  end subroutine find_parts

  !> Finds powers of two d that balance the nonnegative matrix S, by Osborne's iteration: in the
  !> matrix S(i, j) d(j) / d(i), row i and column i then have about the same sum. Entries between
  !> different parts do not count, which makes the balanced matrix unique. S is overwritten.
  pure subroutine balance(n, s, parts, d)
    integer, intent(in) :: n, parts(n)
    real(dp), intent(inout) :: s(n, n)
    real(dp), intent(out) :: d(n)
    real(dp) :: factor
    integer :: sweep, j
    logical :: settled

    do j = 1, n
      s(:, j) = merge(s(:, j), zero, parts == parts(j))
      s(j, j) = zero
    end do
    d = one
    do sweep = 1, most_sweeps
      settled = .true.
      do j = 1, n
        factor = sqrt(sum(s(j, :))) / sqrt(sum(s(:, j)))
        if (.not. (d(j) * factor < bound .and. d(j) * factor > one / bound)) cycle
        if (abs(factor - one) * n < one) cycle
        settled = .false.
        d(j) = d(j) * factor
        s(:, j) = s(:, j) * factor
        s(j, :) = s(j, :) / factor
      end do
      if (settled) exit
    end do
    d = scale(one, exponent(d) - 1)
  end subroutine balance

  !> Finds powers of two that balance a Riccati equation. With them as diagonal matrices, the
  !> balanced A is rows A cols, E is rows E cols, and B is rows B inputs.
  !>
  !> The matrices hold absolute values, and a, e and b are overwritten. Unless the equation
  !> `has_e`, e is workspace and stays the identity in the balanced equation. An absent S is zero.
  !>
  !> The Hamiltonian [A, -G; -Q, -A'] with G = B R**-1 B' is balanced as in Benner (2001), except
  !> that only the diagonals of G and Q are used.
  pure subroutine balance_equation(n, m, discrete, has_e, a, e, b, q, r, s, rows, cols, inputs, &
                                   work)
    integer, intent(in) :: n, m
    logical, intent(in) :: discrete, has_e
    real(dp), intent(inout) :: a(n, n), e(n, n), b(n, m)
    real(dp), intent(in) :: q(n, n), r(m, m), s(n, m)
    real(dp), intent(out) :: rows(n), cols(n), inputs(m), work(n, 3)
    integer :: i

    if (.not. has_e) then
      e = zero
      do i = 1, n
        e(i, i) = one
      end do
    end if
    call get_weights(n, q, work(:, 1))
    call get_weights(m, r, inputs)
    call balance_with_weights(n, m, discrete, a, e, b, s, work(:, 1), inputs, rows, cols, &
                              work(:, 2), work(:, 3))
    if (.not. has_e) cols = one / rows
  end subroutine balance_equation

  !> The size of each diagonal entry of W >= 0: the largest of W(i,i) and all W(i,j)**2 / max
  !> W(:,j).
  pure subroutine get_weights(n, w, weights)
    integer, intent(in) :: n
    real(dp), intent(in) :: w(n, n)
    real(dp), intent(out) :: weights(n)
    real(dp) :: peak
    integer :: j

    weights = zero
    do j = 1, n
      peak = maxval(w(:, j))
      if (peak > zero) weights = max(weights, w(:, j) / peak * w(:, j))
      weights(j) = max(weights(j), w(j, j))
    end do
  end subroutine get_weights

  !> `balance_equation` once q and inputs hold the weights of Q and R. g and d are workspace.
  pure subroutine balance_with_weights(n, m, discrete, a, e, b, s, q, inputs, rows, cols, g, d)
    integer, intent(in) :: n, m
    logical, intent(in) :: discrete
    real(dp), intent(inout) :: a(n, n), e(n, n), b(n, m), q(n), inputs(m)
    real(dp), intent(in) :: s(n, m)
    real(dp), intent(out) :: rows(n), cols(n), g(n), d(n)
    real(dp) :: rate, weight, factor
    integer :: i, k

    ! 1. Scale the rows to put ones on E's diagonal. A change of the states' units D then turns A
    !    into D**-1 A D, which balancing can undo. `rate` is the size of A's diagonal in continuous
    !    time, and makes E's entries comparable to A's.
    do i = 1, n
      rows(i) = reciprocal_power(merge(e(i, i), maxval(e(i, :)), e(i, i) > zero))
      a(i, :) = rows(i) * a(i, :)
      e(i, :) = rows(i) * e(i, :)
      b(i, :) = rows(i) * b(i, :)
      d(i) = a(i, i)
    end do
    rate = merge(one, one / reciprocal_power(maxval(d)), discrete)

    ! 2. Scale each input so that its weight, R(k,k) or (R + B'Q B)(k,k), is about one, and count
    !    S R**-1 S' in Q. Then divide G and multiply Q by factor**2, which gives them the same size.
    do k = 1, m
      weight = inputs(k) + merge(sum(q * b(:, k)**2), zero, discrete)
      inputs(k) = reciprocal_power(merge(sqrt(weight), maxval(b(:, k)), weight > zero))
      b(:, k) = inputs(k) * b(:, k)
    end do
    do k = 1, m
      q = max(q, (inputs(k) * s(:, k))**2)
    end do
    factor = one
    if (any(b > zero)) factor = maxval(b) / sqrt(rate)
    if (any(q > zero)) factor = sqrt(rate) / sqrt(maxval(q))
    if (any(b > zero) .and. any(q > zero)) factor = sqrt(maxval(b)) / sqrt(sqrt(maxval(q)))
    g = zero
    do k = 1, m
      g = g + (b(:, k) / factor)**2
    end do
    q = q * factor * factor
    ! With only one of G and Q, balancing would shrink it without limit. So it is left out.
    if (.not. (any(g > zero) .and. any(q > zero))) then
      g = zero
      q = zero
    end if

    ! 3. Balance the states on |A| + rate |E|. Its diagonal is that of |A|, or of ||A| - |E|| in
    !    discrete time.
    do i = 1, n
      weight = abs(a(i, i) - merge(e(i, i), zero, discrete))
      a(:, i) = a(:, i) + rate * e(:, i)
      a(i, i) = weight
    end do
    call balance_hamiltonian(n, a, g, q, d)
    d = reciprocal_power(one / (d * factor))

    ! 4. Give the balanced E rows and columns whose largest entry is about one.
    do i = 1, n
      g(i) = reciprocal_power(maxval(e(i, :) * (d / d(i)))) / d(i)
    end do
    do i = 1, n
      cols(i) = reciprocal_power(maxval(g * e(:, i)))
    end do
    rows = min(max(rows * g, one / bound), bound)
    cols = min(max(cols, one / bound), bound)
    inputs = min(max(inputs, one / bound), bound)
  end subroutine balance_with_weights

  !> A power of two near 1 / size, or one if the size is zero or not finite.
  elemental real(dp) function reciprocal_power(size)
    real(dp), intent(in) :: size

    reciprocal_power = one
    if (size > zero .and. size <= huge(one)) then
      reciprocal_power = scale(one, 1 - exponent(min(max(size, one / bound**2), bound**2)))
    end if
  end function reciprocal_power

  !> Finds scales d that make (row i of S) + G(i) about equal to (column i of S) + Q(i), where the
  !> scaled entries are S(i, j) d(j) / d(i), G(i) / d(i)**2 and Q(i) d(i)**2. Both sums include
  !> S(i, i), so a coupling that is already small beside the diagonal is not scaled further.
  pure subroutine balance_hamiltonian(n, s, g, q, d)
    integer, intent(in) :: n
    real(dp), intent(inout) :: s(n, n), g(n), q(n)
    real(dp), intent(out) :: d(n)
    real(dp), parameter :: tolerated = 1.2_dp  ! a smaller change of a scale ends the iteration
    real(dp) :: factor
    integer :: sweep, j
    logical :: settled

    d = one
    do sweep = 1, most_sweeps
      settled = .true.
      do j = 1, n
        ! The power 1/2 would be exact for S alone, and 1/4 for G and Q alone. 1/3 is between them.
        factor = ((sum(s(j, :)) + g(j)) / (sum(s(:, j)) + q(j)))**(one / 3)
        if (.not. (d(j) * factor < bound .and. d(j) * factor > one / bound)) cycle
        if (max(factor, one / factor) < tolerated) cycle
        settled = .false.
        d(j) = d(j) * factor
        s(:, j) = s(:, j) * factor
        s(j, :) = s(j, :) / factor
        g(j) = g(j) / factor**2
        q(j) = q(j) * factor**2
      end do
      if (settled) exit
    end do
  end subroutine balance_hamiltonian

end module sg02cw_balancing
