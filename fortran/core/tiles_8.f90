!> The formulas on tiles of order 8, for AVX-512.
module sg02cw_tiles_8
  use sg02cw_norms, only: norm_from_squares
  use sg02cw_problems, only: small_problem
  include "small_uses.inc"
  implicit none
  private
  public :: evaluate_on_tiles
  integer, parameter :: v = 8
  logical, parameter :: is_one_tile = .false.
  include "../linalg/tile_constants.inc"
contains
  include "../linalg/tiles.inc"
  include "../linalg/tile_product.inc"
  include "small_formulas.inc"
end module sg02cw_tiles_8

!> The same for N and M up to 8.
module sg02cw_one_tile_8
  use sg02cw_norms, only: norm_from_squares
  use sg02cw_problems, only: small_problem
  include "small_uses.inc"
  implicit none
  private
  public :: evaluate_on_tiles
  integer, parameter :: v = 8
  logical, parameter :: is_one_tile = .true.
  include "../linalg/tile_constants.inc"
contains
  include "../linalg/tiles.inc"
  include "../linalg/tile_product.inc"
  include "small_formulas.inc"
end module sg02cw_one_tile_8
