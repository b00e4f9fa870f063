/* Starts a filter from each row of a rested voltage and kelvin, and prints its SoC, variance and
 * status. Then prints the string's limits, once without a last answer and once for each of several
 * wrong ones. The arguments are the seconds, the plating margin and the sigmas. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "spm.h"

static void print_limits(spm_limits most)
{
    printf("%.9g %.9g %.9g %.9g %u\n", (double)most.discharge_A, (double)most.charge_A,
           (double)most.discharge_W, (double)most.charge_W, most.status);
}

int main(int count, char **arguments)
{
    const float factors[] = {1.0f, 1.001f, 0.9f, 1.5f, 1e-9f, 1e9f, 0.0f, -1.0f, INFINITY, NAN};
    const float seconds = strtof(arguments[1], NULL);
    spm_filter filters[8];
    spm_bounds bounds = SPM_USUAL_BOUNDS;
    spm_ratings ratings = SPM_USUAL_RATINGS;
    spm_limits most;
    size_t cells = 0;
    float voltage, kelvin;
    bounds.plating_margin = strtof(arguments[2], NULL);
    ratings.sigmas = strtof(arguments[3], NULL);
    while (cells < 8 && scanf("%f %f", &voltage, &kelvin) == 2) {
        spm_filter *f = &filters[cells++];
        spm_filter_init_rested(f, voltage, kelvin);
        printf("%.9g %.9g %u\n", (double)f->model.soc, (double)f->soc_variance, f->status);
    }
    most = spm_string_limits(filters, cells, seconds, &bounds, &ratings, NULL);
    print_limits(most);
    for (size_t k = 0; k < sizeof factors / sizeof factors[0]; k++) {
        const float x = factors[k];
        const spm_limits last = {x * most.discharge_A, x * most.charge_A, x * most.discharge_W,
                                 x * most.charge_W, SPM_MISFIT};
        print_limits(spm_string_limits(filters, cells, seconds, &bounds, &ratings, &last));
    }
    return count != 4;
}
