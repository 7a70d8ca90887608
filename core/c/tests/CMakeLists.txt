# The checks of the interface, under the sanitizers. tests/python/test_c.py builds and runs them.
cmake_minimum_required(VERSION 3.18)
project(chirpgate_checks LANGUAGES C)

# With one arithmetic left out, the status for that can be provoked too.
set(CHIRPGATE_ARITHMETIC floating-point CACHE STRING "" FORCE)
add_subdirectory(.. chirpgate)

add_executable(checks main.c rig.c arguments.c recipes.c conditions.c streams.c tracking.c)
set_target_properties(checks PROPERTIES C_STANDARD 11 C_EXTENSIONS OFF)
target_compile_options(checks PRIVATE -g -Wall -Wextra -pedantic -Werror)
target_compile_options(checks PRIVATE -fsanitize=address,undefined -fno-sanitize-recover=all)
target_link_options(checks PRIVATE -fsanitize=address,undefined)
target_link_libraries(checks PRIVATE chirpgate m)
