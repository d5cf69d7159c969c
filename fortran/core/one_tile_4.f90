!> The formulas for N and M up to 4.
module sg02cw_one_tile_4
  use sg02cw_norms, only: norm_from_squares
  use sg02cw_problems, only: small_problem
  include "small_uses.inc"
  implicit none
  private
  public :: evaluate_on_tiles
  integer, parameter :: v = 4
  logical, parameter :: is_one_tile = .true.
  include "../linalg/tile_constants.inc"
contains
  include "../linalg/tiles.inc"
  include "../linalg/tile_product.inc"
  include "small_formulas.inc"
end module sg02cw_one_tile_4
