! A short SG02CW in the manner of LAPACK, in which tests/support/slips.py makes one slip at a time.
! Like SLICOT's, it chooses its method by M and LDWORK.
subroutine sg02cw(dico, job, jobe, flag, jobg, uplo, trans, n, m, a, lda, e, lde, g, ldg, &
                  x, ldx, f, ldf, k, ldk, xe, ldxe, r, ldr, c, ldc, norms, dwork, ldwork, info)
  implicit none
  integer, parameter :: dp = kind(1.0d0)
  real(dp), parameter :: zero = 0, one = 1
  character, intent(in) :: dico, job, jobe, flag, jobg, uplo, trans
  integer, intent(in) :: n, m, lda, lde, ldg, ldx, ldf, ldk, ldxe, ldr, ldc, ldwork
  real(dp), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*), xe(*)
  real(dp), intent(inout) :: r(*), c(*), norms(*), dwork(*)
  integer, intent(out) :: info
  logical, external :: lsame
  external :: dgemm, dsymm, xerbla
  logical :: discrete, general, wants_r, wants_c, wants_norms, factored, reads_e, reads_xe, upper
  character :: op, op_t
  integer :: ne, columns(5), place
  real(dp) :: sign, least

  ! Slips start here.
  discrete = lsame(dico, "D")
  general = lsame(jobe, "G")
  upper = lsame(uplo, "U")
  wants_r = .not. lsame(job, "C")
  wants_norms = lsame(job, "N") .or. lsame(job, "B")
  wants_c = .not. (lsame(job, "R") .or. lsame(job, "B"))
  factored = lsame(jobg, "F") .or. lsame(jobg, "H")
  reads_e = general .and. (wants_r .or. .not. (discrete .or. factored))
  reads_xe = factored .and. wants_r .and. (discrete .or. general)
  sign = merge(one, -one, lsame(flag, "P"))
  op = merge("T", "N", lsame(trans, "T") .or. lsame(trans, "C"))
  op_t = merge("N", "T", op == "T")
  place = max(index("ACRNB", job), index("acrnb", job))

  info = 0
  if (ldc < max(1, merge(n, 1, wants_c))) info = -27
  if (ldr < max(1, merge(n, 1, wants_r))) info = -25
  if (ldxe < max(1, merge(n, 1, reads_xe))) info = -23
  if (ldk < max(1, merge(m, 1, lsame(jobg, "H")))) info = -21
  if (ldf < max(1, merge(n, 1, factored))) info = -19
  if (ldx < max(1, n)) info = -17
  if (ldg < max(1, merge(n, 1, wants_c .or. .not. factored))) info = -15
  if (lde < max(1, merge(n, 1, reads_e))) info = -13
  if (lda < max(1, n)) info = -11
  if (m < 0 .and. .not. lsame(jobg, "G")) info = -9
  if (n < 0) info = -8
  if (op == "N" .and. .not. lsame(trans, "N")) info = -7
  if (.not. (upper .or. lsame(uplo, "L"))) info = -6
  if (.not. (factored .or. lsame(jobg, "G") .or. lsame(jobg, "D"))) info = -5
  if (.not. (lsame(flag, "P") .or. lsame(flag, "M"))) info = -4
  if (.not. (general .or. lsame(jobe, "I"))) info = -3
  if (place == 0) info = -2
  if (.not. (discrete .or. lsame(dico, "C"))) info = -1
  if (info == 0) then
    ne = merge(n, 0, general)
    if (factored .and. discrete) then
      columns = (/ 0, 0, ne, ne, ne + n /)
    else if (factored) then
      columns = (/ 0, 0, 0, ne, n /)
    else if (lsame(jobg, "G") .and. discrete) then
      columns = (/ n, n, 2 * n, 2 * n, 3 * n /)
    else if (lsame(jobg, "G")) then
      columns = (/ ne, ne, ne + n, ne + n, ne + 2 * n /)
    else if (discrete) then
      columns(1:3) = (/ min(max(m, n), 2 * n), min(m, n), n + min(m, 2 * n) /)
      columns(4:5) = (/ columns(1), columns(1) + n /)
    else
      columns(1:3) = (/ min(m, ne + n), min(m, n), ne + min(m, 2 * n) /)
      columns(4:5) = (/ n + min(m, ne), n + min(m, ne + n) /)
    end if
    least = real(n, dp) * columns(place)
    if (ldwork < least .and. ldwork /= -1 .and. ldwork /= -2) info = -30
    if (ldwork == -2 .or. info /= 0) dwork(1) = max(one, least)
  end if
  if (info /= 0) call xerbla("SG02CW", -info)
  if (info /= 0 .or. ldwork == -2) return
  if (ldwork /= -1 .and. wants_norms) norms(1:merge(3, 2, discrete .and. general)) = zero
  if (ldwork /= -1 .and. n > 0) call evaluate()
  if (ldwork /= 0) dwork(1) = max(one, least, real(n, dp) * max(m, n))

contains

  subroutine evaluate()
    real(dp) :: full_x(n, n), w(n, n), y(n, n), feedback(n, n), linear(n, n), v(n, n), other(n, n)
    real(dp) :: z(max(m, 1), n)
    integer :: i, j

    if (.not. factored .or. (wants_r .and. (discrete .or. .not. general))) then
      do j = 1, n
        do i = 1, n
          full_x(i, j) = x(merge(i + (j - 1) * ldx, j + (i - 1) * ldx, upper .eqv. i <= j))
        end do
      end do
      w = full_x
      if (reads_e) call dgemm("N", op, n, n, n, one, full_x, n, e, lde, zero, w, n)
      y = w
      if (discrete) call dgemm("N", op, n, n, n, one, full_x, n, a, lda, zero, y, n)
    end if
    if (reads_xe) y = matrix(xe, ldxe)

    if (lsame(jobg, "G")) then
      call dsymm("L", uplo, n, n, one, g, ldg, y, n, zero, feedback, n)
    else if (lsame(jobg, "D") .and. m > n .and. ldwork >= n * n) then
      call dgemm("N", "T", n, n, m, one, g, ldg, g, ldg, zero, dwork, n)
      call dgemm("N", "N", n, n, n, one, dwork, n, y, n, zero, feedback, n)
    else if (lsame(jobg, "D") .and. ldwork >= n * m) then
      call dgemm("T", "N", m, n, n, one, g, ldg, y, n, zero, dwork, max(1, m))
      call dgemm("N", "N", n, n, m, one, g, ldg, dwork, max(1, m), zero, feedback, n)
    else if (lsame(jobg, "D")) then
      call dgemm("T", "N", m, n, n, one, g, ldg, y, n, zero, z, max(1, m))
      call dgemm("N", "N", n, n, m, one, g, ldg, z, max(1, m), zero, feedback, n)
    else if (lsame(jobg, "F")) then
      if (wants_c) call dgemm("N", "T", n, n, m, one, g, ldg, f, ldf, zero, feedback, n)
      if (wants_r) call dgemm("N", "T", n, n, m, one, f, ldf, f, ldf, zero, v, n)
    else
      if (wants_c) call dgemm("N", "N", n, n, m, one, g, ldg, k, ldk, zero, feedback, n)
      if (wants_r) call dgemm("N", "N", n, n, m, one, f, ldf, k, ldk, zero, v, n)
    end if
    if (wants_c) then
      if (op == "T") other = transpose(feedback)
      if (op == "N") other = feedback
      do j = 1, n
        do i = 1, n
          c(i + (j - 1) * ldc) = a(i + (j - 1) * lda) + sign * other(i, j)
        end do
      end do
    end if
    if (.not. wants_r) return

    if (.not. factored) call dgemm("T", "N", n, n, n, one, y, n, feedback, n, zero, v, n)
    call dgemm(op_t, "N", n, n, n, one, a, lda, y, n, zero, linear, n)
    other = transpose(linear)
    if (discrete) other = -full_x
    if (discrete .and. general) call dgemm(op_t, "N", n, n, n, -one, e, lde, w, n, zero, other, n)
    do j = 1, n
      do i = merge(1, j, upper), merge(j, n, upper)
        r(i + (j - 1) * ldr) = r(i + (j - 1) * ldr) + linear(i, j) + other(i, j) + sign * v(i, j)
      end do
    end do
    if (wants_norms) norms(1:2) = (/ sqrt(sum(linear**2)), sqrt(sum(v**2)) /)
    if (wants_norms .and. discrete .and. general) norms(3) = sqrt(sum(other**2))
  end subroutine evaluate

  function matrix(array, ld) result(op_array)
    integer, intent(in) :: ld
    real(dp), intent(in) :: array(ld, *)
    real(dp) :: op_array(n, n)

    op_array = array(1:n, 1:n)
    if (op == "T") op_array = transpose(array(1:n, 1:n))
  end function matrix

end subroutine sg02cw
