/* Returns 0 if no damaged struct is ever called OK. */
#include <math.h>
#include <stddef.h>
#include <string.h>

#include "spm.h"

static int passes_as_ok(size_t place, float fault)
{
    spm_filter f;
    spm_state s;
    spm_stored stored;
    int passes;
    spm_filter_init(&f, 0.5f);
    spm_filter_step(&f, 1.0f, 3.7f);
    memcpy((char *)&f + place, &fault, sizeof fault);
    s = f.model;
    spm_filter_store(&f, &stored);
    passes = spm_filter_limits(&f, 1.0f, NULL).status == SPM_OK;
    passes |= spm_filter_remaining(&f, 9.0f, NULL).status == SPM_OK;
    passes |= spm_filter_restore(&f, &stored) == SPM_OK;
    spm_filter_step(&f, 1.0f, 3.7f);
    passes |= f.status == SPM_OK;
    if (place < sizeof s) {
        passes |= spm_state_limits(&s, 1.0f, NULL).status == SPM_OK;
        spm_step(&s, 1.0f);
        passes |= s.status == SPM_OK;
    }
    return passes;
}

int main(void)
{
    spm_filter f;
    spm_stored stored;
    for (size_t place = 0; place < sizeof f; place += sizeof(float)) {
        const int is_status = place == offsetof(spm_filter, status) || place == offsetof(spm_state, status);
        if (!is_status && (passes_as_ok(place, NAN) || passes_as_ok(place, INFINITY))) {
            return 1;
        }
    }
    spm_filter_init(&f, 0.5f);
    for (size_t bit = 0; bit < 8 * sizeof f; bit++) {
        spm_filter_store(&f, &stored);
        ((unsigned char *)&stored.filter)[bit / 8] ^= (unsigned char)(1u << bit % 8);
        if (spm_filter_restore(&f, &stored) != SPM_BAD_STATE) {
            return 2;
        }
    }
    for (int blank = 0; blank <= 0xFF; blank += 0xFF) { /* as flash is before the first write */
        memset(&stored, blank, sizeof stored);
        if (spm_filter_restore(&f, &stored) != SPM_BAD_STATE) {
            return 3;
        }
    }
    return spm_filter_limits(&f, NAN, NULL).status == SPM_BAD_INPUT && sizeof f <= 384 ? 0 : 4;
}
