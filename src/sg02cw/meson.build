subdir('_native')

py.install_sources('__init__.py', '_cached.py', '_call.py', '_keyword.py', '_keyword_modes.py', 'raw.py',
                   'record.py', 'py.typed',
                   subdir: 'sg02cw')
foreach folder : ['_diagnosis', '_equations', '_inputs', '_solve', 'crosscheck']
  install_subdir(folder, install_dir: py.get_install_dir() / 'sg02cw', install_tag: 'python-runtime',
                 exclude_directories: ['__pycache__'])
endforeach
