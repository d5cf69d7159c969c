! The body of each strip in strips.f90. Only a constant `height` stays in registers.
integer(long), intent(in) :: ld, inner, down, across
real(dp), intent(in) :: alpha, a(0:*), b(0:*), beta
real(dp), intent(inout) :: c(0:*)
real(dp) :: t(0:height - 1, 0:side - 1)
integer(long) :: p
integer :: i, j

!GCC$ unroll 4
do j = 0, side - 1
  !GCC$ vector
  do i = 0, height - 1
    t(i, j) = zero
  end do
end do
p = 0
do
  !GCC$ unroll 4
  do j = 0, side - 1
    !GCC$ vector
    do i = 0, height - 1
      t(i, j) = t(i, j) + a(i + p * ld) * b(p * down + j * across)
    end do
  end do
  p = p + 1
  if (p == inner) exit
end do
if (beta > zero) then
  !GCC$ unroll 4
  do j = 0, side - 1
    !GCC$ vector
    do i = 0, height - 1
      c(i + j * ld) = alpha * t(i, j) + c(i + j * ld)
    end do
  end do
else
  !GCC$ unroll 4
  do j = 0, side - 1
    !GCC$ vector
    do i = 0, height - 1
      c(i + j * ld) = alpha * t(i, j)
    end do
  end do
end if
