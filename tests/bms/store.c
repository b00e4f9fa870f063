/* Filters rows of current, voltage, kelvin and dt from SoC 0.8, and prints the SoC, the capacity and
 * the stored bytes. */
#include <stdio.h>
#include <string.h>

#include "spm.h"

int main(void)
{
    float current, voltage, kelvin, dt;
    spm_filter f;
    spm_stored stored;
    spm_filter_init(&f, 0.8f);
    while (scanf("%f %f %f %f", &current, &voltage, &kelvin, &dt) == 4) {
        spm_filter_advance(&f, current, voltage, kelvin, dt);
    }
    memset(&stored, 0, sizeof stored);
    spm_filter_store(&f, &stored);
    printf("%.9g %.9g ", (double)f.model.soc, (double)f.capacity_Ah);
    for (size_t k = 0; k < sizeof stored; k++) {
        printf("%02x", ((const unsigned char *)&stored)[k]);
    }
    return 0;
}
