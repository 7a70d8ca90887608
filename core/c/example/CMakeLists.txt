# The example, for this computer or, with a toolchain file from boards/, for an emulated one.
cmake_minimum_required(VERSION 3.18)
project(chirpgate_example LANGUAGES C)

set(RECIPE "" CACHE FILEPATH "The file that `chirpgate export --format recipe` wrote")
set(COUNTS "" CACHE FILEPATH "To track: the counts of the first update of `chirpgate track`")
option(SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(FIXED_POINT "Run the inner loops in integers" ${BOARD_LACKS_FPU})
if(NOT EXISTS "${RECIPE}")
  message(FATAL_ERROR "No recipe: pass -DRECIPE=FILE, from `chirpgate export PULSE --format recipe -o FILE`")
endif()

# A board carries only the inner loops that it runs.
if(BOARD AND FIXED_POINT)
  set(CHIRPGATE_ARITHMETIC fixed-point CACHE STRING "" FORCE)
elseif(BOARD)
  set(CHIRPGATE_ARITHMETIC floating-point CACHE STRING "" FORCE)
endif()
add_subdirectory(.. chirpgate)

# The recipe becomes a constant array, which the linker puts in flash.
file(READ "${RECIPE}" digits HEX)
string(REGEX REPLACE "(..)" "0x\\1," RECIPE_BYTES "${digits}")
configure_file(recipe.c.in recipe.c @ONLY)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${RECIPE}")

add_executable(example main.c print.c "${CMAKE_CURRENT_BINARY_DIR}/recipe.c")
set_target_properties(example PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
target_include_directories(example PRIVATE .)
target_compile_definitions(example PRIVATE FIXED_POINT=$<BOOL:${FIXED_POINT}>)
# A fused multiply-add would make the drifted device differ in its last bit from one processor to the next.
target_compile_options(example PRIVATE -Os -g -Wall -Wextra -pedantic -ffp-contract=off)
target_link_libraries(example PRIVATE chirpgate)

# Each row of the counts, less its id, becomes a row of an array.
if(COUNTS)
  file(STRINGS "${COUNTS}" COUNTED REGEX "^r1-e[0-9]+,[0-9, ]+$")
  list(TRANSFORM COUNTED REPLACE "^r1-e[0-9]+,(.*)$" "{\\1}")
  list(JOIN COUNTED ", " COUNTED)
  configure_file(track.c.in track.c @ONLY)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${COUNTS}")
  target_sources(example PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/track.c")
  target_compile_definitions(example PRIVATE TRACKING)
endif()

if(BOARD)
  set(boards "${CMAKE_CURRENT_SOURCE_DIR}/boards")
  target_sources(example PRIVATE boards/bare_metal.c boards/${BOARD}.c)
  target_compile_options(example PRIVATE -ffreestanding)
  # The library brings its own memcpy and soft floating point, so the example needs no C library.
  target_link_options(example PRIVATE -nostdlib -Wl,--gc-sections,-z,noexecstack
    "-L${boards}" "-T${boards}/${BOARD}.ld")
  set_target_properties(example PROPERTIES LINK_DEPENDS "${boards}/${BOARD}.ld;${boards}/sections.ld")
else()
  target_sources(example PRIVATE boards/host.c)
endif()

if(SANITIZE)
  target_compile_options(example PRIVATE -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_link_options(example PRIVATE -fsanitize=address,undefined)
endif()
