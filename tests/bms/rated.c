/* Filters rows of current, voltage, kelvin and dt. Then prints the estimates, the rated limits and
 * the remaining energy. The arguments are the guessed SoC, the seconds, the members of spm_bounds
 * and of spm_ratings, and the power. */
#include <stdio.h>
#include <stdlib.h>

#include "spm.h"

int main(int count, char **arguments)
{
    float a[11] = {0.0f}, current, voltage, kelvin, dt;
    spm_filter f;
    for (int k = 1; k < count && k <= 11; k++) {
        a[k - 1] = strtof(arguments[k], NULL);
    }
    spm_filter_init(&f, a[0]);
    while (scanf("%f %f %f %f", &current, &voltage, &kelvin, &dt) == 4) {
        spm_filter_advance(&f, current, voltage, kelvin, dt);
    }
    {
        const spm_bounds bounds = {a[2], a[3], a[4]};
        const spm_ratings ratings = {a[5], a[6], a[7], a[8], a[9]};
        const spm_limits most = spm_filter_rated_limits(&f, a[1], &bounds, &ratings);
        const spm_remaining left = spm_filter_remaining(&f, a[10], &bounds);
        printf("%.9g %.9g %.9g %.9g\n", (double)f.model.soc, (double)f.soc_variance,
               (double)f.capacity_Ah, (double)f.resistance_ratio);
        printf("%.9g %.9g %.9g %.9g %u\n", (double)most.discharge_A, (double)most.charge_A,
               (double)most.discharge_W, (double)most.charge_W, most.status);
        printf("%.9g %.9g %u\n", (double)left.energy_Wh, (double)left.seconds, left.status);
    }
    return 0;
}
