/* Provokes every failure of the C interface, and checks that the last good waveform survives each. */
#include "rig.h"

#include <stdio.h>
#include <string.h>

/* Every status that has a text was provoked, and its text has a cause and a remedy. Returns their number. */
static int check_statuses(void)
{
    const char *unknown = chirpgate_status_text(-1);
    chirpgate_status status = CHIRPGATE_OK + 1;
    for (; strcmp(chirpgate_status_text(status), unknown) != 0; status++) {
        require(provoked(status), chirpgate_status_text(status), __FILE__, __LINE__);
        REQUIRE(strstr(chirpgate_status_text(status), ": ") != NULL);
    }
    return status - 1;
}

int main(int argc, char **argv)
{
    if (argc < 6) {
        fprintf(stderr, "usage: %s x-v1.recipe cz-always-on-v1.recipe x-v3.recipe x-v3-counts.csv RECIPE...\n", argv[0]);
        return 2;
    }
    rig *x = open_rig(argv[1]);
    rig *always_on = open_rig(argv[2]);
    check_unusable_recipes(x, always_on);
    check_idle_drive(x, always_on);
    rig *tracked = open_rig(argv[3]);
    check_tracking(tracked, x, argv[4]);
    close_rig(tracked);
    close_rig(x);
    close_rig(always_on);

    for (int index = 5; index < argc; index++) {
        fprintf(stderr, "%s\n", argv[index]);
        rig *r = open_rig(argv[index]);
        check_arguments(r);
        check_damaged_recipes(r);
        check_conditions(r);
        check_streams(r);
        close_rig(r);
    }
    printf("%d failure statuses\n", check_statuses());
    return 0;
}
