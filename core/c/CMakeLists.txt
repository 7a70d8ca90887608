# Defines the target `chirpgate`: the static library, which cargo builds, and its header.
cmake_minimum_required(VERSION 3.18)
project(chirpgate LANGUAGES C)

set(CHIRPGATE_RUST_TARGET "" CACHE STRING "Rust's name for the processor; empty for this computer")
set(CHIRPGATE_CARGO cargo CACHE STRING "The cargo to build with")
set(CHIRPGATE_CARGO_DIR "${CMAKE_CURRENT_BINARY_DIR}/cargo" CACHE PATH "Where cargo builds")
option(CHIRPGATE_FAST "Build the library for speed instead of size" OFF)

set(options --locked --release --target-dir "${CHIRPGATE_CARGO_DIR}")
set(folder "${CHIRPGATE_CARGO_DIR}")
if(CHIRPGATE_FAST)
  foreach(crate chirpgate-c chirpgate-core)
    list(APPEND options --config "profile.release.package.${crate}.opt-level=2")
  endforeach()
endif()
if(CHIRPGATE_RUST_TARGET)
  list(APPEND options --target "${CHIRPGATE_RUST_TARGET}")
  string(APPEND folder "/${CHIRPGATE_RUST_TARGET}")
elseif(CMAKE_CROSSCOMPILING)
  message(FATAL_ERROR "Set CHIRPGATE_RUST_TARGET, for example to thumbv7em-none-eabihf")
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
