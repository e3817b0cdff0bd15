/* One step backwards of the adjoint equations. ../../control/adjoint/step.py has the formulas and the same step in
 * NumPy, and fills `Adjoint`, field by field in this order. */

#include "native.h"

typedef struct {
    const Factors *factors;         /* of the transpose of W = M - h gamma df/dx */
    const double *entries;          /* of the Jacobian of (f, the terms of the running cost) in (x, q) */
    const int32_t *rows, *columns;  /* of each entry */
    const int32_t *of_transpose;    /* the entries of df/dx, in the order of the transpose's columns */
    const int32_t *of_q, *of_cost;  /* those of df/dq, and those of the running cost */
    double *transpose, *cost_gradient, *stage;
    int64_t size, width, transpose_count, q_count, cost_count;
} Adjoint;

#define GAMMA 0.29289321881345243
#define MOST_GROWTH 1e8 /* in the LU factors. Past it, the caller factorizes with pivoting */
#define EACH_STATE for (int64_t k = 0; k < a->size; k++)

/* Take `count` rows of `adjoints` back over a step of size h, and put their multipliers of f in `multipliers`.
 * The first row is that of the cost. Returns 0, with nothing changed, if the factorization needs pivoting. */
int64_t adjoint_step(const Adjoint *a, double h, double *adjoints, double *multipliers, int64_t count) {
    const double kappa = (1 - GAMMA) / GAMMA;
    for (int64_t k = 0; k < a->transpose_count; k++) a->transpose[k] = a->entries[a->of_transpose[k]];
    if (!(factorize_matrix(a->factors, a->transpose, h * GAMMA) < MOST_GROWTH)) return 0;
    memset(a->cost_gradient, 0, (size_t)a->width * sizeof(double));
    for (const int32_t *e = a->of_cost; e < a->of_cost + a->cost_count; e++)
        a->cost_gradient[a->columns[*e]] += h * a->entries[*e];

    for (int64_t row = 0; row < count; row++) {
        double *restrict lambda = adjoints + row * a->width;
        double *restrict mu = multipliers + row * a->size;
        double *restrict first = a->stage;
        if (!row) EACH_STATE lambda[k] += GAMMA * a->cost_gradient[k];
        solve_factorized(a->factors, lambda);
        EACH_STATE first[k] = kappa * lambda[k];
        if (!row) EACH_STATE first[k] += (1 - GAMMA) * a->cost_gradient[k];
        solve_factorized(a->factors, first);
        EACH_STATE {
            mu[k] = h * GAMMA * (first[k] + lambda[k]);
            lambda[k] = first[k] + (1 - kappa) * lambda[k];
        }
        for (const int32_t *e = a->of_q; e < a->of_q + a->q_count; e++)
            lambda[a->columns[*e]] += a->entries[*e] * mu[a->rows[*e]];
    }
    for (int64_t k = a->size; k < a->width; k++) adjoints[k] += a->cost_gradient[k];
    return 1;
}
