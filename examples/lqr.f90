!> Designs the regulator of a double integrator with Q = I and R = 1, and prints X and the gain.
!>
!>   gfortran lqr.f90 $(pkg-config --cflags --libs sg02cw) -lblas
program lqr
  use sg02cw_interface, only: sg02cw_solve
  implicit none
  integer, parameter :: dp = kind(1.0d0), n = 2, m = 1
  real(dp), parameter :: a(n, n) = reshape([0, 0, 1, 0], [n, n])
  real(dp), parameter :: b(n, m) = reshape([0, 1], [n, m])
  real(dp), parameter :: q(n, n) = reshape([1, 0, 0, 1], [n, n])
  real(dp), parameter :: r(m, m) = 1, unused(1, 1) = 0
  real(dp) :: x(n, n), gain(m, n), error, needed(1)
  real(dp), allocatable :: dwork(:)
  integer :: info, i

  ! Continuous time, with no E, no S and no start. The first call asks for the workspace.
  call sg02cw_solve("C", "I", "Z", "N", "U", "N", n, m, a, n, unused, 1, b, n, q, n, r, m, &
                    unused, 1, x, n, gain, m, error, needed, -1, info)
  allocate (dwork(int(needed(1))))
  call sg02cw_solve("C", "I", "Z", "N", "U", "N", n, m, a, n, unused, 1, b, n, q, n, r, m, &
                    unused, 1, x, n, gain, m, error, dwork, size(dwork), info)
  if (info /= 0) then
    write (*, "(a, i0)") "No proof: INFO = ", info
    stop 1
  end if

  write (*, "(a)") "X"
  do i = 1, n
    write (*, "(2f20.16)") x(i, :)
  end do
  write (*, "(a, /, 2f20.16)") "Gain", gain
  write (*, "(a, es7.1)") "The relative error of X is proved to be at most ", error
end program lqr
