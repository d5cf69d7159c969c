numpy = run_command(
  py, '-c', 'import numpy.f2py; print(numpy.get_include()); print(numpy.f2py.get_include())\n' +
            'print(numpy.__version__)',
  check: true,
).stdout().strip().splitlines()
copy = [py, '-c', 'import shutil, sys; shutil.copy(*sys.argv[1:])']

# The state that the module's threads share is atomic, so it runs without the GIL.
wrapper = custom_target(
  input: 'core.pyf', output: '_coremodule.c',
  command: [py, '-m', 'numpy.f2py', '@INPUT@', '--quiet', '--build-dir', '@OUTDIR@',
            numpy[2].version_compare('>=2.1') ? '--freethreading-compatible' : []],
)
# NumPy may sit inside the source tree, in .venv, where Meson refuses an absolute path to a source.
f2py_runtime = custom_target(
  output: 'fortranobject.c',
  command: [copy, numpy[1] / 'fortranobject.c', '@OUTPUT@'],
)

c_args = ['-I' + numpy[0], '-I' + numpy[1]]
# By default NumPy 2.0's headers offer the API of 1.19, which lacks the allocators that blocks.c uses.
c_args += '-DNPY_TARGET_VERSION=NPY_2_0_API_VERSION'
if not bundled_blas
  c_args += ['-DLINKED_PREFIX=' + blas_prefix, uses_dgemmt ? '-DLINKED_DGEMMT' : []]
endif
if host_machine.system() == 'windows'
  link_args = cc.get_supported_link_arguments('-static')  # MinGW's run-time libraries
else
  # The module calls its own SG02CW, even in a process that has loaded SLICOT's.
  link_args = cc.get_supported_link_arguments('-Wl,-Bsymbolic')
endif

py.extension_module(
  '_core', wrapper, f2py_runtime, batch_header, 'arrays.c', 'blas.c', 'blocks.c', 'evaluate.c',
  'parallel.c',
  c_args: c_args, include_directories: batch_include, link_whole: cores, link_language: 'c',
  link_args: link_args, dependencies: [core_dependencies, dependency('threads')],
  install: true, subdir: 'sg02cw/_native',
)

if bundled_blas
  foreach path : openblas_files
    custom_target(
      output: fs.name(path), command: [copy, path, '@OUTPUT@'],
      install: true, install_dir: py.get_install_dir() / 'sg02cw/_native/openblas',
      install_tag: 'runtime',
    )
  endforeach
endif

configure_file(input: 'config.py.in', output: 'config.py',
               configuration: {'version': meson.project_version(),
                               'links_blas': bundled_blas ? 'False' : 'True',
                               'may_use_dgemmt': uses_dgemmt ? 'True' : 'False'},
               install_dir: py.get_install_dir() / 'sg02cw/_native', install_tag: 'python-runtime')
py.install_sources('__init__.py', 'blas.py', 'schur.py', '_core.pyi', 'config.pyi', subdir: 'sg02cw/_native')
