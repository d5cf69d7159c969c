!> The formulas on tiles of order 4, which serve any small problem.
module sg02cw_tiles_4
  use sg02cw_tile_product, only: multiply
  use sg02cw_norms, only: norm_from_squares
  use sg02cw_problems, only: small_problem
  include "small_uses.inc"
  implicit none
  private
  public :: evaluate_on_tiles
  integer, parameter :: v = 4
  logical, parameter :: is_one_tile = .false.
  include "../linalg/tile_constants.inc"
contains
  include "../linalg/tiles.inc"
  include "small_formulas.inc"
end module sg02cw_tiles_4
