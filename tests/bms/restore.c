/* Restores the bytes on standard input, from an odd address and as an spm_stored. Prints the status,
 * what the filter holds, its resistance ratio, and the SoC after an hour without current. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "spm.h"

int main(void)
{
    spm_filter f;
    spm_stored stored;
    unsigned char bytes[1000];
    size_t size;
    unsigned status;
    memset(&stored, 0xFF, sizeof stored); /* as flash is where nothing was written */
    size = fread(bytes + 1, 1, sizeof bytes - 1, stdin);
    memcpy(&stored, bytes + 1, size < sizeof stored ? size : sizeof stored);
    spm_filter_init(&f, 0.0f);
    status = spm_filter_restore(&f, &stored);
    spm_filter_init(&f, 0.0f);
    if (spm_filter_restore_bytes(&f, bytes + 1, size - 1) != SPM_BAD_STATE
        || spm_filter_restore_bytes(&f, NULL, size) != SPM_BAD_STATE
        || spm_filter_restore_bytes(&f, bytes + 1, size) != status) {
        return 1;
    }
    printf("%u %.9g %.9g %.9g %.9g ", status, (double)f.model.soc, (double)f.soc_variance,
           (double)f.capacity_Ah, (double)f.offset);
    printf("%.9g ", (double)f.resistance_ratio);
    if (spm_filter_limits(&f, 1.0f, NULL).status != SPM_NO_SAMPLE) {
        return 2;
    }
    printf("%.9g\n", (double)spm_filter_advance(&f, 0.0f, NAN, SPM_KELVIN, 3600.0f));
    return 0;
}
