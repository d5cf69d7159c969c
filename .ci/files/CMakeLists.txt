cmake_minimum_required(VERSION 3.18)
project(user C Fortran)
find_package(sg02cw 0.2 REQUIRED)
find_package(BLAS REQUIRED)

add_executable(example ../../examples/slicot_style/TSG02CW.f)
target_link_libraries(example sg02cw::sg02cw BLAS::BLAS)
add_executable(caller ../../tests/programs/caller.c)
target_link_libraries(caller sg02cw::sg02cw)
