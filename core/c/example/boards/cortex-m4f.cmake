# The toolchain file for QEMU's mps2-an386, a Cortex-M4F.
set(BOARD cortex-m4f)
set(CHIRPGATE_RUST_TARGET thumbv7em-none-eabihf CACHE STRING "")
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_FLAGS_INIT "-mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard")
set(gcc_names arm-none-eabi-gcc)
set(clang_target thumbv7em-none-eabihf)
include("${CMAKE_CURRENT_LIST_DIR}/compiler.cmake")
