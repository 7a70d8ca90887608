# Picks a board's C compiler: the one in -DCMAKE_C_COMPILER, or else the board's gcc, or else clang.
set(CMAKE_SYSTEM_NAME Generic)
# CMake's own trial programs have no start-up code, so they cannot be linked.
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)

if(NOT CMAKE_C_COMPILER)
  find_program(CMAKE_C_COMPILER NAMES ${gcc_names} clang REQUIRED)
endif()
# CMake reads this file again for its trials, which must pick the same compiler.
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES CMAKE_C_COMPILER)

if(CMAKE_C_COMPILER MATCHES "clang[^/]*$")
  set(CMAKE_C_COMPILER_TARGET ${clang_target})
  # Clang needs LLVM's linker. Rust comes with a copy. It can fold functions that are the same into one.
  execute_process(COMMAND rustc --print target-libdir OUTPUT_VARIABLE rust_lib OUTPUT_STRIP_TRAILING_WHITESPACE)
  find_program(LLD ld.lld HINTS "${rust_lib}/../bin/gcc-ld" REQUIRED)
  set(CMAKE_EXE_LINKER_FLAGS_INIT "\"--ld-path=${LLD}\" -Wl,--icf=all")
  # Only that copy is sure to read the bitcode that Rust writes.
  if(LLD MATCHES "/gcc-ld/")
    set(CHIRPGATE_LINKER_LTO ON CACHE BOOL "")
  endif()
else()
  string(APPEND CMAKE_C_FLAGS_INIT " ${gcc_flags}")
endif()
