/* Twelve unequal cells take a steady C/2 for two minutes, from the SoC and at the kelvin that are
 * given. Callgrind then counts one call of each kind, into a file of its own. */
#include <stdlib.h>
#include <valgrind/callgrind.h>

#include "spm.h"

#define CELLS 12
#define COUNT(call) CALLGRIND_TOGGLE_COLLECT; call; CALLGRIND_TOGGLE_COLLECT; CALLGRIND_DUMP_STATS

int main(int count, char **arguments)
{
    const float kelvin = strtof(arguments[2], NULL), amperes = SPM_CAPACITY_AH / 2;
    spm_state cells[CELLS];
    spm_filter f[CELLS];
    spm_bounds plating = SPM_USUAL_BOUNDS;
    spm_ratings careful = SPM_USUAL_RATINGS;
    spm_limits last[3];
    plating.plating_margin = 0.0f;
    careful.sigmas = 2.0f;
    for (int k = 0; k < CELLS; k++) {
        const float soc = strtof(arguments[1], NULL) - 0.002f * (float)((5 * k + 6) % CELLS);
        spm_init(&cells[k], soc);
        spm_filter_init(&f[k], soc);
    }
    for (int second = 0; second < 120; second++) {
        if (second == 119) {
            last[0] = spm_filter_limits(f, 10.0f, NULL);
            last[1] = spm_filter_rated_limits(f, 10.0f, &plating, &careful);
            last[2] = spm_string_limits(f, CELLS, 10.0f, &plating, &careful, NULL);
        }
        for (int k = 0; k < CELLS; k++) {
            const float volts = spm_advance(&cells[k], amperes, kelvin, 1.0f);
            if (second == 119 && k == 0) {
                COUNT(spm_filter_advance(f, amperes, volts, kelvin, 1.0f));
            } else {
                spm_filter_advance(&f[k], amperes, volts, kelvin, 1.0f);
            }
        }
    }
    COUNT(spm_filter_limits(f, 10.0f, NULL));
    COUNT(spm_string_limits(f, 1, 10.0f, NULL, NULL, &last[0]));
    COUNT(spm_string_limits(f, 1, 10.0f, &plating, &careful, &last[1]));
    COUNT(spm_string_limits(f, CELLS, 10.0f, &plating, &careful, &last[2]));
    COUNT(spm_filter_remaining(f, 10.0f, NULL));
    return count != 3;
}
