!> All 640 modes against MATMUL, for builds that Python cannot load. It needs only SG02CW, and
!> prints the number of calls that were right and of those that were not.
program sweep
  implicit none
  integer, parameter :: dp = kind(1.0d0)
  character(len=5), parameter :: choices(7) = (/ "CD   ", "ARCNB", "GI   ", "PM   ", "GDFH ", &
                                                 "UL   ", "NT   " /)
  ! N, M and the step through the modes: on tiles, without a quadratic term, and on the BLAS.
  integer, parameter :: cases(3, 5) = reshape((/ 3, 0, 1,  5, 2, 1,  13, 17, 1,  37, 9, 7, &
                                                 131, 70, 53 /), (/ 3, 5 /))
  character :: flags(7)
  integer :: right, wrong, which, mode, rest, i, pick, query
  external :: sg02cw

  right = 0
  wrong = 0
  do which = 1, size(cases, 2)
    do mode = 0, 639, cases(3, which)
      rest = mode
      do i = 1, 7
        pick = mod(rest, len_trim(choices(i))) + 1
        flags(i) = choices(i)(pick:pick)
        rest = rest / len_trim(choices(i))
      end do
      do query = -2, -1
        if (agrees(cases(1, which), cases(2, which), query)) then
          right = right + 1
        else
          wrong = wrong + 1
          write (*, "(7a1, 3i5)") flags, cases(1:2, which), query
        end if
      end do
    end do
  end do
  write (*, "(i0, a, i0, a)") right, " right, ", wrong, " wrong"
  if (wrong > 0) stop 1

contains

  !> Small whole numbers, on which every sum and product is exact.
  function drawn(rows, cols) result(w)
    integer, intent(in) :: rows, cols
    real(dp) :: w(rows, cols)

    call random_number(w)
    w = anint(6 * w - 3)
  end function drawn

  function op(w)
    real(dp), intent(in) :: w(:, :)
    real(dp) :: op(size(w, 1), size(w, 1))

    op = w
    if (flags(7) == "T") op = transpose(w)
  end function op

  !> With the workspace that the given query asks for.
  logical function agrees(n, m, query)
    integer, intent(in) :: n, m, query
    real(dp), dimension(n, n) :: a, e, x, q, xe, y, linear, quadratic, mass, feedback, r, c, wanted
    real(dp) :: g(n, max(n, m)), f(n, m + 1), k(m + 1, n), norms(3), sizes(3), sign, asked(1)
    real(dp), allocatable :: dwork(:)
    logical :: triangle(n, n)
    integer :: info, row, col, last

    a = drawn(n, n)
    e = drawn(n, n)
    x = drawn(n, n)
    x = x + transpose(x)
    q = matmul(a, transpose(a))
    g = drawn(n, max(n, m))
    if (flags(5) == "G") g(:, :n) = g(:, :n) + transpose(g(:, :n))
    f = drawn(n, m + 1)
    k = 2 * transpose(f)

    y = x
    mass = x
    if (flags(3) == "G") y = matmul(x, op(e))
    if (flags(3) == "G") mass = matmul(transpose(op(e)), y)
    if (flags(1) == "D") y = matmul(x, op(a))
    xe = op(y)
    linear = matmul(transpose(op(a)), y)
    if (flags(5) == "G") then
      feedback = matmul(g(:, :n), y)
      quadratic = matmul(transpose(y), feedback)
    else if (flags(5) == "D") then
      feedback = matmul(g(:, :m), matmul(transpose(g(:, :m)), y))
      quadratic = matmul(transpose(y), feedback)
    else if (flags(5) == "F") then
      feedback = matmul(g(:, :m), transpose(f(:, :m)))
      quadratic = matmul(f(:, :m), transpose(f(:, :m)))
    else
      feedback = matmul(g(:, :m), k(:m, :))
      quadratic = matmul(f(:, :m), k(:m, :))
    end if
    sign = merge(1, -1, flags(4) == "P")
    wanted = q + linear + merge(-mass, transpose(linear), flags(1) == "D") + sign * quadratic
    sizes = sqrt((/ sum(linear**2), sum(quadratic**2), sum(mass**2) /))

    triangle = reshape((/ ((merge(row <= col, row >= col, flags(6) == "U"), row = 1, n), &
                           col = 1, n) /), (/ n, n /))
    x = merge(x, 99.0_dp, triangle)
    r = merge(q, 99.0_dp, triangle)
    call sg02cw(flags(1), flags(2), flags(3), flags(4), flags(5), flags(6), flags(7), n, m, a, n, &
                e, n, g, n, x, n, f, n, k, m + 1, xe, n, r, n, c, n, norms, asked, query, info)
    allocate (dwork(nint(asked(1))))
    call sg02cw(flags(1), flags(2), flags(3), flags(4), flags(5), flags(6), flags(7), n, m, a, n, &
                e, n, g, n, x, n, f, n, k, m + 1, xe, n, r, n, c, n, norms, &
                dwork, size(dwork), info)

    agrees = info == 0
    if (flags(2) /= "C") agrees = agrees .and. all(abs(r - merge(wanted, 99.0_dp, triangle)) <= 0)
    if (scan(flags(2), "ACN") > 0) agrees = agrees .and. all(abs(c - a - sign * op(feedback)) <= 0)
    last = merge(merge(3, 2, flags(1) // flags(3) == "DG"), 0, scan(flags(2), "NB") > 0)
    agrees = agrees .and. all(abs(norms(:last) - sizes(:last)) <= n * epsilon(sign) * sizes(:last))
  end function agrees

end program sweep
