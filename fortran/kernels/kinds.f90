!> Kinds and constants shared by every module.
module sg02cw_kinds
  implicit none
  private

  integer, parameter, public :: dp = kind(1.0d0)
  !> Offsets and sizes: N*N passes 2**31 long before N does.
  integer, parameter, public :: long = selected_int_kind(18)

  real(dp), parameter, public :: zero = 0.0_dp, half = 0.5_dp, one = 1.0_dp, two = 2.0_dp

  !> Doubles that a kernel treats as one vector: an AVX-512 register, or two of AVX2.
  integer, parameter, public :: lanes = 8
  !> Order of a square buffer on the stack (32 KB).
  integer, parameter, public :: patch = 64
  !> A tile's rows and columns are padded to a multiple of `side`, and are at most `largest_tile`.
  integer, parameter, public :: side = 4, largest_tile = patch
end module sg02cw_kinds
