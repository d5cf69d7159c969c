! What a module uses that includes linalg/tiles.inc and small_formulas.inc. fpm does not look
! into included files, so each module also names the two modules that must be compiled before it.
use sg02cw_kinds, only: dp, long, register_length, zero, half, one, two
use sg02cw_layouts, only: layout, general, upper, lower, plain
use sg02cw_modes, only: given_g, given_d, given_f, given_h, arg_a, arg_e, arg_g, arg_x, arg_f, &
                        arg_k, arg_xe, arg_r, arg_c, linear, quadratic, mass, y_is_x
