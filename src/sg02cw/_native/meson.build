numpy = run_command(
  py, '-c', 'import numpy.f2py; print(numpy.get_include()); print(numpy.f2py.get_include())\n' +
            'print(numpy.__version__)',
  check: true,
).stdout().strip().splitlines()
copy = [py, '-c', 'import shutil, sys; shutil.copy(*sys.argv[1:])']

# The module keeps no state that threads share, so it runs without the GIL.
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
if bundled_blas or cc.has_function(blas_prefix + 'openblas_get_num_threads', dependencies: blas)
  c_args += '-DBLAS_THREADS=' + blas_prefix + 'openblas_get_num_threads'
endif
link_args = []
if host_machine.system() == 'windows'
  link_args += cc.get_supported_link_arguments('-static')  # MinGW's run-time libraries
elif bundled_blas
  # OpenBLAS is installed in a folder of its own, but lies beside the module in an editable build.
  # As `install_rpath`, this would need patchelf.
  origin = host_machine.system() == 'darwin' ? '@loader_path' : '$ORIGIN'
  link_args += ['-Wl,-rpath,' + origin / 'openblas', '-Wl,-rpath,' + origin]
endif

py.extension_module(
  '_core', wrapper, f2py_runtime, 'entry.c', 'crew.c', 'lists.c', 'raw.c',
  c_args: c_args, link_whole: cores, link_language: 'c', link_args: link_args,
  dependencies: core_dependencies, install: true, subdir: 'sg02cw/_native',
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

configure_file(input: 'version.py.in', output: 'version.py',
               configuration: {'version': meson.project_version()},
               install_dir: py.get_install_dir() / 'sg02cw/_native', install_tag: 'python-runtime')
py.install_sources('__init__.py', '_core.pyi', 'version.pyi', subdir: 'sg02cw/_native')
