/* Restores the spm_stored on standard input. Prints the status, what the filter holds, and the
 * SoC after an hour without current. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "spm.h"

int main(void)
{
    spm_filter f;
    spm_stored stored;
    unsigned status;
    memset(&stored, 0xFF, sizeof stored); /* as flash is where nothing was written */
    if (fread(&stored, 1, sizeof stored, stdin) == 0) {
        return 1;
    }
    spm_filter_init(&f, 0.0f);
    status = spm_filter_restore(&f, &stored);
    printf("%u %.9g %.9g %.9g %.9g ", status, (double)f.model.soc, (double)f.soc_variance,
           (double)f.capacity_Ah, (double)f.offset);
    printf("%.9g\n", (double)spm_filter_advance(&f, 0.0f, NAN, SPM_KELVIN, 3600.0f));
    return 0;
}
