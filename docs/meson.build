leaky_server = executable('leaky-server', 'examples/leaky-server.c', c_args: strict_args,
                          build_by_default: not meson.is_subproject())

example_jansson = dependency('jansson', required: false, disabler: true)
executable('leaky-handler', 'examples/leaky-handler.c', c_args: strict_args,
           include_directories: public_include, dependencies: example_jansson,
           build_by_default: not meson.is_subproject())

subdir('man')
