!> The product of matrices that are padded to whole tiles of order 4.
module sg02cw_tile_product
  use sg02cw_kinds, only: dp, long, v => block_order, zero
  use sg02cw_layouts, only: upper, lower
  implicit none
  private
  public :: multiply

  logical, parameter :: is_one_tile = .false.

contains

  include "tile_product.inc"

end module sg02cw_tile_product
