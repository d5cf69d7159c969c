# The target sg02cw::sg02cw: SG02CW and SG02CW_SOLVE, with their C entries and interface module.
# BUILD_SHARED_LIBS chooses its kind, and FindBLAS its BLAS.
cmake_minimum_required(VERSION 3.18)
project(sg02cw LANGUAGES Fortran)
find_package(BLAS REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.f90 core/*.f90 linalg/*.f90 solver/*.f90 library/*.f90
     extended/*.f90 riccati/balancing.f90)
list(FILTER sources EXCLUDE REGEX extended_problems)  # which only Python calls
add_library(sg02cw ${sources})
add_library(sg02cw::sg02cw ALIAS sg02cw)
target_link_libraries(sg02cw PUBLIC BLAS::BLAS)
set_target_properties(sg02cw PROPERTIES POSITION_INDEPENDENT_CODE ON
                      Fortran_MODULE_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}/modules")
file(MAKE_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}/modules")
target_include_directories(sg02cw PUBLIC library "${CMAKE_CURRENT_BINARY_DIR}/modules")

# The proof needs its sums in the order of their parentheses, and NaN. Threads need locals on the
# stack. These come after the user's flags, and so override them. meson.build has the same.
if(CMAKE_Fortran_COMPILER_ID STREQUAL GNU)
  target_compile_options(sg02cw PRIVATE -fprotect-parens -fno-associative-math -fno-reciprocal-math
                         -fno-finite-math-only -frecursive -fno-trapping-math $<$<CONFIG:>:-O3>)
elseif(CMAKE_Fortran_COMPILER_ID STREQUAL LLVMFlang)
  target_compile_options(sg02cw PRIVATE -fprotect-parens -fno-fast-math -fstack-arrays)
elseif(CMAKE_Fortran_COMPILER_ID MATCHES ^Intel AND WIN32)
  target_compile_options(sg02cw PRIVATE /Qprotect-parens /fp:precise /recursive)
elseif(CMAKE_Fortran_COMPILER_ID MATCHES ^Intel)
  target_compile_options(sg02cw PRIVATE -fprotect-parens -fp-model=precise -recursive)
endif()
