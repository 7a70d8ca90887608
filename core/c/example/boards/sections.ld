/* The layout that the machines share. bare_metal.c reads its symbols. */
ENTRY(reset)

SECTIONS
{
    .text : { KEEP(*(.start)) *(.text .text.*) } > FLASH
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) . = ALIGN(8); } > FLASH
    .data : { data_start = .; *(.data .data.* .sdata .sdata.*) . = ALIGN(8); data_end = .; } > RAM AT > FLASH
    .bss (NOLOAD) : { *(.bss .bss.* .sbss .sbss.* COMMON) . = ALIGN(8); statics_end = .; } > RAM

    /* Nothing unwinds the stack. */
    /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.* .eh_frame) }
}

flash_start = ORIGIN(FLASH);
data_in_flash = LOADADDR(.data);
flash_end = data_in_flash + SIZEOF(.data);
stack_top = ORIGIN(RAM) + LENGTH(RAM);
