/* The soft-core has only RAM, whose start stands in for flash. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x40000000, LENGTH = 192K
    RAM (rw) : ORIGIN = 0x40040000, LENGTH = 128K
}

INCLUDE sections.ld
