# libsg02cw. XERBLA is left undefined for the program, or its BLAS, to supply.
sources = []
exports = []
if host_machine.system() == 'windows'
  # A DLL cannot leave it undefined, and scipy-openblas32 has it only under another name.
  if cc.has_function('scipy_xerbla_', dependencies: blas) and not cc.has_function('xerbla_', dependencies: blas)
    sources += 'xerbla_alias.c'
  endif
elif host_machine.system() != 'darwin'
  exports = ['-Wl,--version-script=' + meson.current_source_dir() / 'exports.map']
endif

libsg02cw = both_libraries(
  'sg02cw', sources,
  c_args: '-DSG02CW_XERBLA_ALIAS', link_language: 'c',
  link_whole: cores, dependencies: core_dependencies,
  link_args: exports, link_depends: 'exports.map', vs_module_defs: 'exports.def',
  override_options: ['b_lundef=false'], version: meson.project_version(), install: true,
)

# A module file suits only the compiler that wrote it, so its source is installed as well.
custom_target(
  input: 'sg02cw_interface.f90', output: 'sg02cw_interface.mod',
  command: [fc.cmd_array(), '-fsyntax-only', '-J', '@OUTDIR@', '@INPUT@'],
  install: true, install_dir: get_option('includedir') / 'sg02cw',
)
install_headers('sg02cw.h', 'sg02cw_interface.f90', subdir: 'sg02cw')

import('pkgconfig').generate(
  libsg02cw, subdirs: 'sg02cw',
  description: 'Residuals and proved solutions of algebraic Riccati, Lyapunov and Stein equations',
)

# CMake's find_package. Paths are relative, so that the installation can be moved.
package = get_option('prefix') / get_option('libdir') / 'cmake/sg02cw'
shared = fs.name(libsg02cw.get_shared_lib().full_path())
on_windows = host_machine.system() == 'windows'
places = {'shared': get_option(on_windows ? 'bindir' : 'libdir') / shared,
          'import': get_option('libdir') / (cc.get_argument_syntax() == 'msvc' ? 'sg02cw.lib' : 'libsg02cw.dll.a'),
          'include': get_option('includedir') / 'sg02cw'}
settings = {'version': meson.project_version()}
foreach name, place : places
  settings += {name: fs.as_posix(fs.relative_to(get_option('prefix') / place, package))}
endforeach
foreach name : ['sg02cwConfig.cmake', 'sg02cwConfigVersion.cmake']
  configure_file(input: name + '.in', output: name, configuration: settings, format: 'cmake@',
                 install_dir: get_option('libdir') / 'cmake/sg02cw')
endforeach
