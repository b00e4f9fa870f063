/* Uses every declaration of spm.h as released in 0.1.0, and must never need a change.
 * It returns 0, or the number of the first check that failed. */
#include <math.h>
#include <stddef.h>

#include "spm.h"

#ifndef SPM_H
#error "The include guard has another name"
#endif

int main(void)
{
    void (*const init)(spm_state *, float) = spm_init;
    float (*const advance)(spm_state *, float, float, float) = spm_advance;
    float (*const step)(spm_state *, float) = spm_step;
    void (*const filter_init)(spm_filter *, float) = spm_filter_init;
    float (*const filter_advance)(spm_filter *, float, float, float, float) = spm_filter_advance;
    float (*const filter_step)(spm_filter *, float, float) = spm_filter_step;
    spm_limits (*const state_limits)(const spm_state *, float, const spm_bounds *) = spm_state_limits;
    spm_limits (*const filter_limits)(const spm_filter *, float, const spm_bounds *) = spm_filter_limits;
    void (*const store)(const spm_filter *, spm_stored *) = spm_filter_store;
    unsigned (*const restore)(spm_filter *, const spm_stored *) = spm_filter_restore;

    static const spm_bounds usual = SPM_USUAL_BOUNDS;
    static const spm_bounds by_position = {3.2f, 4.1f, SPM_NO_PLATING_MARGIN};
    static const spm_bounds by_name = {.min_voltage = 3.2f, .max_voltage = 4.1f, .plating_margin = 0.2f};
    static const unsigned bits[] = {SPM_BAD_INPUT, SPM_OUT_OF_RANGE, SPM_BAD_STATE,
                                    SPM_UNKNOWN_TEMPERATURE, SPM_GAP, SPM_MISFIT};
    static const char modes[SPM_MODES] = {0};
    spm_state cell;
    spm_filter filter, woken;
    spm_stored stored;
    spm_limits wide, narrow, unplated, estimated = {0.0f, 0.0f, 0.0f, 0.0f, SPM_OK};
    const float *const floats[] = {&cell.soc, &cell.voltage, &cell.heat, &filter.model.soc,
                                   &filter.soc_variance, &filter.offset, &filter.capacity_Ah};
    const unsigned *const statuses[] = {&cell.status, &filter.status, &estimated.status};
    unsigned long *const checksum = &stored.checksum;

    for (unsigned k = 0; k < 6; k++) {
        if (bits[k] != 1u << k || SPM_OK != 0u || sizeof modes != 5) {
            return 1;
        }
    }
    init(&cell, 0.7f);
    filter_init(&filter, 0.6f);
    for (int k = 0; k < 180; k++) {
        const float current = SPM_CAPACITY_AH;
        filter_step(&filter, current, step(&cell, current));
        filter_advance(&filter, current, advance(&cell, current, SPM_KELVIN, SPM_DT), SPM_KELVIN, SPM_DT);
    }
    if (fabsf(cell.soc - 0.6f) > 1e-5f || fabsf(filter.model.soc - 0.6f) > 0.02f || !(cell.heat > 0.0f)) {
        return 2;
    }

    wide = state_limits(&cell, 10.0f, NULL);
    narrow = state_limits(&cell, 10.0f, &by_position);
    unplated = state_limits(&cell, 10.0f, &by_name);
    estimated = filter_limits(&filter, 10.0f, &usual);
    if (!(narrow.discharge_A < wide.discharge_A && narrow.charge_W < wide.charge_W
          && unplated.charge_A < narrow.charge_A && fabsf(unplated.discharge_W - narrow.discharge_W) < 1e-6f
          && fabsf(estimated.discharge_A / wide.discharge_A - 1.0f) < 0.1f)) {
        return 3;
    }
    for (unsigned k = 0; k < 7; k++) {
        if (!isfinite(*floats[k]) || *statuses[k % 3] != SPM_OK) {
            return 4;
        }
    }

    store(&filter, &stored);
    if (restore(&woken, &stored) != SPM_OK || fabsf(woken.model.soc - stored.filter.model.soc) > 0.0f) {
        return 5;
    }
    *checksum ^= 1ul;
    return restore(&woken, &stored) == SPM_BAD_STATE ? 0 : 6;
}
