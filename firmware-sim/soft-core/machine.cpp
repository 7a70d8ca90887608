// A machine around VexRiscv's Verilog: memory, and a UART on the standard input and output.
//
//   vexriscv-IMAC IMAGE [PROFILE]
//
// The memory answers each Wishbone access in the next cycle, with no bursts. While the UART waits for a byte the
// clock stands still, so a count of cycles does not depend on the host. The run ends with its input,
// or when the program writes its exit status to the register after the UART's.
// PROFILE gets a line for each address that was executed, in hexadecimal, with the cycles that were spent there.
#include "VVexRiscv.h"
#include "VVexRiscv_VexRiscv.h"

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <elf.h>
#include <fstream>
#include <iterator>
#include <vector>

namespace {

constexpr uint32_t MEMORY_START = 0x40000000, MEMORY_BYTES = 384 * 1024, UART = 0xF0000000;
constexpr int RESET_CYCLES = 8;

std::vector<uint8_t> memory(MEMORY_BYTES);
int exit_status = 0;

[[noreturn]] void fail(const char *what, uint32_t address)
{
    std::fprintf(stderr, "%s, at 0x%08x\n", what, address);
    std::exit(1);
}

uint8_t *at(uint32_t address, uint32_t bytes)
{
    if (address < MEMORY_START || uint64_t{address} + bytes > MEMORY_START + MEMORY_BYTES) {
        fail("the image uses memory that this machine lacks", address);
    }
    return &memory[address - MEMORY_START];
}

template <typename Part> Part part_of(const std::vector<char> &file, uint64_t offset)
{
    Part part;
    if (offset + sizeof part > file.size()) {
        fail("the image is cut short", offset);
    }
    std::memcpy(&part, &file[offset], sizeof part);
    return part;
}

// Returns where the image starts.
uint32_t load(const char *path)
{
    std::ifstream stream(path, std::ios::binary);
    const std::vector<char> file{std::istreambuf_iterator<char>(stream), {}};
    const auto header = part_of<Elf32_Ehdr>(file, 0);
    for (uint64_t index = 0; index < header.e_phnum; index++) {
        const auto segment = part_of<Elf32_Phdr>(file, header.e_phoff + index * header.e_phentsize);
        if (segment.p_type == PT_LOAD && segment.p_filesz > 0) {
            part_of<char>(file, uint64_t{segment.p_offset} + segment.p_filesz - 1);
            std::memcpy(at(segment.p_paddr, segment.p_filesz), &file[segment.p_offset], segment.p_filesz);
        }
    }
    return header.e_entry;
}

uint32_t read_word(uint32_t address)
{
    uint32_t word;
    std::memcpy(&word, at(address, sizeof word), sizeof word);
    return word;
}

// Carries out the access on the data bus. Returns false once the run has ended.
bool serve_data(VVexRiscv &core)
{
    const uint32_t address = core.dBusWishbone_ADR << 2, word = core.dBusWishbone_DAT_MOSI;
    if (address == UART + 4) {
        exit_status = word;
        return false;
    }
    if (address == UART && core.dBusWishbone_WE) {
        std::putchar(word & 0xFF);
        // A frame ends with a zero.
        return (word & 0xFF) != 0 || std::fflush(stdout) == 0;
    }
    if (address == UART) {
        const int byte = std::getchar();
        core.dBusWishbone_DAT_MISO = byte;
        return byte != EOF;
    }
    for (int lane = 0; lane < 4 && core.dBusWishbone_WE; lane++) {
        if (core.dBusWishbone_SEL >> lane & 1) {
            *at(address + lane, 1) = word >> 8 * lane;
        }
    }
    core.dBusWishbone_DAT_MISO = read_word(address);
    return true;
}

} // namespace

int main(int argc, char **argv)
{
    if (argc < 2) {
        std::fprintf(stderr, "usage: %s IMAGE [PROFILE]\n", argv[0]);
        return 2;
    }
    VVexRiscv core;
    core.externalResetVector = load(argv[1]);
    std::vector<uint64_t> cycles(MEMORY_BYTES / 2);
    uint64_t waited = 0;
    for (uint64_t cycle = 0;; cycle++) {
        core.reset = cycle < RESET_CYCLES;
        core.clk = 0;
        core.eval();
        const bool fetches = !core.reset && core.iBusWishbone_CYC && core.iBusWishbone_STB && !core.iBusWishbone_ACK;
        const bool accesses = !core.reset && core.dBusWishbone_CYC && core.dBusWishbone_STB && !core.dBusWishbone_ACK;
        // An instruction is charged for all cycles since the one before it retired.
        waited++;
        if (core.VexRiscv->lastStageIsFiring) {
            cycles[(core.VexRiscv->lastStagePc - MEMORY_START) % MEMORY_BYTES / 2] += waited;
            waited = 0;
        }
        if (fetches) {
            core.iBusWishbone_DAT_MISO = read_word(core.iBusWishbone_ADR << 2);
        }
        if (accesses && !serve_data(core)) {
            break;
        }
        core.clk = 1;
        core.eval();
        core.iBusWishbone_ACK = fetches;
        core.dBusWishbone_ACK = accesses;
    }
    if (argc > 2) {
        std::ofstream profile(argv[2]);
        for (size_t place = 0; place < cycles.size(); place++) {
            if (cycles[place] > 0) {
                profile << std::hex << MEMORY_START + 2 * place << ' ' << std::dec << cycles[place] << '\n';
            }
        }
    }
    return exit_status;
}
