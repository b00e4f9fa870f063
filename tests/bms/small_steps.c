/* Returns 0 if steps that are too small for a plain float add up, and if no NaN is taken as input. */
#include <math.h>

#include "spm.h"

int main(void)
{
    spm_state fine, coarse;
    spm_filter f;
    spm_init(&fine, 0.75f);
    spm_advance(&fine, 5.0f, SPM_KELVIN, 100.0f);
    coarse = fine;
    spm_advance(&coarse, 5.0f, SPM_KELVIN, 0.2f);
    for (long k = 0; k < 100000; k++) {
        spm_advance(&fine, 5.0f, SPM_KELVIN, 2e-6f);
    }
    if (!(fabsf(fine.soc - coarse.soc) < 5e-7f && fabsf(fine.hysteresis[0] - coarse.hysteresis[0]) < 3e-5f)) {
        return 1;
    }
    for (int k = 0; k < 4; k++) {
        float inputs[4] = {1.0f, 3.7f, SPM_KELVIN, 1.0f};
        inputs[k] = NAN;
        spm_filter_init(&f, 0.5f);
        spm_filter_advance(&f, inputs[0], inputs[1], inputs[2], inputs[3]);
        if (f.status != SPM_BAD_INPUT) {
            return 2;
        }
    }
    for (int k = 0; k < 8; k++) {
        float a[8] = {2.5f, 4.2f, 0.0f, 10.0f, 10.0f, 330.0f, 270.0f, 1.0f};
        a[k] = NAN;
        const spm_bounds bounds = {a[0], a[1], a[2]};
        const spm_ratings ratings = {a[3], a[4], a[5], a[6], a[7]};
        if (spm_filter_rated_limits(&f, 1.0f, &bounds, &ratings).status != SPM_BAD_INPUT) {
            return 3;
        }
    }
    return 0;
}
