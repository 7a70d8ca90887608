# The toolchain file for QEMU's virt, with an RV32IMAC core.
set(BOARD rv32imac)
set(BOARD_LACKS_FPU ON)
set(CHIRPGATE_RUST_TARGET riscv32imac-unknown-none-elf CACHE STRING "")
# Its code is larger than Arm's, and every operation on a float is a call.
set(CHIRPGATE_OPT_LEVEL z CACHE STRING "")
set(CMAKE_SYSTEM_PROCESSOR riscv32)
set(CMAKE_C_FLAGS_INIT "-march=rv32imac -mabi=ilp32")
set(gcc_names riscv32-unknown-elf-gcc riscv64-unknown-elf-gcc riscv-none-elf-gcc)
# In this edition of the instruction set, rv32imac includes the instructions that read counters.
set(gcc_flags -misa-spec=2.2)
set(clang_target riscv32-unknown-elf)
include("${CMAKE_CURRENT_LIST_DIR}/compiler.cmake")
