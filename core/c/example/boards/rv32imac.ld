/* QEMU's `virt` has only RAM, whose start stands in for flash. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x80000000, LENGTH = 192K
    RAM (rw) : ORIGIN = 0x80100000, LENGTH = 128K
}

INCLUDE sections.ld
