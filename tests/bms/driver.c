/* Reads rows of repeats, current, voltage, kelvin and dt, and prints what the last repeat gave.
 * No repeats is a power cycle. The last line has the limits for 10 s, with a plating margin. */
#include <stdio.h>
#include <stdlib.h>

#include "spm.h"

int main(int count, char **arguments)
{
    spm_state s;
    spm_filter f;
    spm_stored stored;
    spm_bounds bounds = SPM_USUAL_BOUNDS;
    spm_limits most;
    float repeats, current, voltage, kelvin, dt, model = 0.0f, soc = 0.0f;
    if (count != 3) {
        return 1;
    }
    spm_init(&s, strtof(arguments[1], NULL));
    spm_filter_init(&f, strtof(arguments[2], NULL));
    while (scanf("%f %f %f %f %f", &repeats, &current, &voltage, &kelvin, &dt) == 5) {
        if (repeats < 1.0f) {
            spm_filter_store(&f, &stored);
            spm_filter_init(&f, 0.0f);
            if (spm_filter_restore(&f, &stored) != SPM_OK) {
                return 2;
            }
        }
        for (long k = 0; k < (long)repeats; k++) {
            model = spm_advance(&s, current, kelvin, dt);
            soc = spm_filter_advance(&f, current, voltage, kelvin, dt);
        }
        printf("%.9g %.9g %u %.9g %.9g %.9g %u\n", (double)model, (double)s.soc, s.status,
               (double)soc, (double)f.soc_variance, (double)f.capacity_Ah, f.status);
    }
    bounds.plating_margin = 0.02f;
    most = spm_filter_limits(&f, 10.0f, &bounds);
    printf("%.9g %.9g %.9g %.9g %u\n", (double)most.discharge_A, (double)most.charge_A,
           (double)most.discharge_W, (double)most.charge_W, most.status);
    return 0;
}
