# A user's project. scripts/test-install copies it, and puts poolscope in its subprojects/.
project('consumer', 'c', 'cpp')

poolscope_dep = dependency('poolscope')
test('c', executable('hello_c', 'hello.c', dependencies: poolscope_dep))
test('cpp', executable('hello_cpp', 'hello.cpp', dependencies: poolscope_dep))
