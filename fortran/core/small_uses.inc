! What a module uses that includes linalg/tiles.inc and small_formulas.inc.
use sg02cw_kinds, only: dp, long, register_length, zero, half, one, two
use sg02cw_layouts, only: layout, general, upper, lower, plain
use sg02cw_norms, only: norm_from_squares
use sg02cw_modes, only: given_g, given_d, given_f, given_h, arg_a, arg_e, arg_g, arg_x, arg_f, &
                        arg_k, arg_xe, arg_r, arg_c, linear, quadratic, mass, y_is_x
use sg02cw_problems, only: small_problem
