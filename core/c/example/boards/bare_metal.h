/* What a machine's start-up code calls. */
#ifndef BARE_METAL_H
#define BARE_METAL_H

/* Sets up the RAM, runs main, and exits. */
void run_program(void);

/* Reports a processor's fault, and exits. A bug in the library would end here. */
void report_fault(void);

#endif
