! The constants of tiles.inc.
integer(long), parameter :: ldv = v  ! the leading dimension of a lone tile
!> AVX2 has masked stores too, but they are slow on AMD's processors before Zen 4.
logical, parameter :: masks_loads = register_length >= 4, masks_stores = register_length >= 8
!> The rows of a vector. A comparison with them makes a mask, which for doubles must be of doubles.
real(dp), parameter :: row(0:7) = (/ 0, 1, 2, 3, 4, 5, 6, 7 /)
