# Defines the target `chirpgate`: the static library, which cargo builds, and its header.
cmake_minimum_required(VERSION 3.18)
project(chirpgate LANGUAGES C)

set(CHIRPGATE_RUST_TARGET "" CACHE STRING "Rust's name for the processor; empty for this computer")
set(CHIRPGATE_CARGO cargo CACHE STRING "The cargo to build with")
set(CHIRPGATE_CARGO_DIR "${CMAKE_CURRENT_BINARY_DIR}/cargo" CACHE PATH "Where cargo builds")
set(CHIRPGATE_OPT_LEVEL s CACHE STRING "z for the smallest library, s for a small one, 2 for a fast one")
option(CHIRPGATE_LINKER_LTO "Leave the last optimisation to the linker, which must be Rust's own lld" OFF)
set(CHIRPGATE_ARITHMETIC "" CACHE STRING "fixed-point or floating-point, to leave out the other; empty for both")

set(options --locked --release --target-dir "${CHIRPGATE_CARGO_DIR}")
set(folder "${CHIRPGATE_CARGO_DIR}")
# Cargo takes a digit bare, and a letter in quotes.
string(REGEX REPLACE "[sz]" "'\\0'" level "${CHIRPGATE_OPT_LEVEL}")
foreach(crate chirpgate-c chirpgate-core)
  list(APPEND options --config "profile.release.package.${crate}.opt-level=${level}")
endforeach()
if(CHIRPGATE_OPT_LEVEL STREQUAL z)
  list(APPEND options --features short-sine-table)
endif()
if(CHIRPGATE_ARITHMETIC)
  list(APPEND options --no-default-features --features "${CHIRPGATE_ARITHMETIC}")
endif()
if(CHIRPGATE_RUST_TARGET)
  list(APPEND options --target "${CHIRPGATE_RUST_TARGET}")
  string(APPEND folder "/${CHIRPGATE_RUST_TARGET}")
elseif(CMAKE_CROSSCOMPILING)
  message(FATAL_ERROR "Set CHIRPGATE_RUST_TARGET, for example to thumbv7em-none-eabihf")
endif()
if(CHIRPGATE_LINKER_LTO)
  set(flags "'-Clinker-plugin-lto'")
  if(CHIRPGATE_RUST_TARGET MATCHES "^riscv")
    # The linker may then shorten each call from eight bytes to two or four, as it does for C. Alone that gains
    # little: Rust's own library lacks the feature, so it takes a second optimisation to drop the panics' texts.
    string(APPEND flags ",'-Ctarget-feature=+relax'")
  endif()
  list(APPEND options --config "build.rustflags=[${flags}]")
endif()
set(archive "${folder}/release/${CMAKE_STATIC_LIBRARY_PREFIX}chirpgate${CMAKE_STATIC_LIBRARY_SUFFIX}")

# This always runs, since only cargo knows whether the library is up to date.
add_custom_target(chirpgate_cargo
  COMMAND "${CHIRPGATE_CARGO}" build ${options}
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  BYPRODUCTS "${archive}"
  VERBATIM)

add_library(chirpgate STATIC IMPORTED GLOBAL)
add_dependencies(chirpgate chirpgate_cargo)
set_target_properties(chirpgate PROPERTIES IMPORTED_LOCATION "${archive}")
target_include_directories(chirpgate INTERFACE "${CMAKE_CURRENT_SOURCE_DIR}/include")
if(CMAKE_SYSTEM_NAME STREQUAL Linux)
  # With an operating system the library holds a little of Rust's standard library, which needs these.
  target_link_libraries(chirpgate INTERFACE pthread dl m)
endif()
