leaky_server = executable('leaky-server', 'examples/leaky-server.c', c_args: strict_args,
                          build_by_default: not meson.is_subproject())
