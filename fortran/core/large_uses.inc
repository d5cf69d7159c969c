! What a module needs that includes evaluation.inc and formulas.inc, besides the matrix operations.
use sg02cw_kinds, only: dp, long, zero, half, one, two
use sg02cw_layouts, only: layout, general, lower, both, transposed, submatrix, with_part, &
                          is_triangle, halves, get_block
use sg02cw_sums, only: expand
use sg02cw_modes, only: given_g, given_d, given_f, linear, quadratic, mass, y_is_x
use sg02cw_workspace, only: forms_y, forms_g
use sg02cw_problems, only: problem
