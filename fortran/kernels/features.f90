!> What a build can count on. This suits any processor and BLAS; for a particular pair,
!> tools/join_sources.py writes the module afresh.
module sg02cw_features
  implicit none
  private

  !> Vectors of `lanes` doubles that the registers hold: 8 with AVX2 or on ARM, 32 with AVX-512.
  integer, parameter, public :: vectors = 8
  logical, parameter, public :: has_avx512 = vectors == 32
  !> A fast triangle of a product. Older BLAS lack it, or build it from level-2 routines.
  logical, parameter, public :: has_dgemmt = .false.
end module sg02cw_features
