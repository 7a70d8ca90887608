# The toolchain file for VexRiscv under Verilator. The library is the RV32IMAC's.
include("${CMAKE_CURRENT_LIST_DIR}/rv32imac.cmake")
set(BOARD vexriscv)
string(APPEND CMAKE_C_FLAGS_INIT " -DBOARD_COUNTS_CYCLES")
