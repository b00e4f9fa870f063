/* Uses every declaration of the first release's spm.h, and must never need a change. */
#include <stdio.h>

#include "spm.h"

int main(void)
{
    void (*const init)(spm_state *, float) = spm_init;
    float (*const step)(spm_state *, float) = spm_step;
    void (*const filter_init)(spm_filter *, float) = spm_filter_init;
    float (*const filter_step)(spm_filter *, float, float) = spm_filter_step;
    spm_state cell;
    spm_filter filter;
    init(&cell, 0.9f);
    filter_init(&filter, 0.7f);
    for (int k = 1; k <= 1200; k++) {
        const float current = SPM_CAPACITY_AH * (float)(k / 70 % 4 - 1) / SPM_DT;
        filter_step(&filter, current, step(&cell, current));
        if (k % 150 == 0) {
            printf("%.6f\n", (double)cell.voltage);
        }
    }
    return cell.status != SPM_OK || (filter.status & (SPM_BAD_INPUT | SPM_OUT_OF_RANGE))
           || SPM_MODES != 5 || filter.soc_variance > 1e-3f || filter.offset > 0.01f
           || filter.model.soc < cell.soc - 0.02f || filter.model.soc > cell.soc + 0.02f;
}
