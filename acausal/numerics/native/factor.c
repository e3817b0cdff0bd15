/* Left-looking sparse LU of W = M - h gamma J, in a pattern that is known beforehand and so without pivoting. */

#include "native.h"

struct Factors {
    const int32_t *starts, *rows;             /* J's pattern, by columns */
    const int32_t *lower_starts, *lower_rows; /* L's pattern, under the diagonal */
    const int32_t *upper_starts, *upper_rows; /* U's, over it. Both have ones on the diagonal */
    double *lower, *upper;
    const double *masses; /* M's diagonal */
    double *inverse_pivots, *column;
    double *largest_lower; /* in each column of L */
    int64_t size;
};

/* Returns the growth factor, which bounds the loss of accuracy: the most that elimination has added to a column,
 * over that column's largest entry. */
double factorize_matrix(const Factors *f, const double *jacobian, double h_gamma) {
    double *restrict column = f->column; /* dense, and all zeros between columns */
    double growth = 0;
    for (int64_t j = 0; j < f->size; j++) {
        double largest = 1, added = 0;
        column[j] = f->masses[j];
        for (int32_t k = f->starts[j]; k < f->starts[j + 1]; k++) {
            column[f->rows[k]] -= h_gamma * jacobian[k];
            const double size = fabs(column[f->rows[k]]);
            if (!(size < INFINITY)) growth = INFINITY;
            largest = size > largest ? size : largest;
        }
        for (int32_t k = f->upper_starts[j]; k < f->upper_starts[j + 1]; k++) {
            const int32_t i = f->upper_rows[k];
            const double above = column[i];
            f->upper[k] = above * f->inverse_pivots[i];
            column[i] = 0;
            for (int32_t m = f->lower_starts[i]; m < f->lower_starts[i + 1]; m++)
                column[f->lower_rows[m]] -= f->lower[m] * above;
            const double change = fabs(above) * f->largest_lower[i];
            added = change > added ? change : added;
        }
        const double inverse = 1 / column[j];
        f->inverse_pivots[j] = inverse;
        column[j] = 0;
        double largest_lower = 0;
        for (int32_t m = f->lower_starts[j]; m < f->lower_starts[j + 1]; m++) {
            f->lower[m] = column[f->lower_rows[m]] * inverse;
            column[f->lower_rows[m]] = 0;
            largest_lower = fabs(f->lower[m]) > largest_lower ? fabs(f->lower[m]) : largest_lower;
        }
        f->largest_lower[j] = largest_lower;
        if (!(fabs(inverse) < INFINITY)) growth = INFINITY;
        if (added > growth * largest) growth = added / largest;
    }
    return growth;
}

/* Ahead of a front, values fade into the subnormal range, where arithmetic is slow. They are taken as zero. */
#define NEGLIGIBLE 1e-200

static void eliminate(double *x, int64_t j, const int32_t *starts, const int32_t *rows, const double *entries) {
    const double value = x[j];
    if (fabs(value) < NEGLIGIBLE) x[j] = 0;
    else for (int32_t k = starts[j]; k < starts[j + 1]; k++) x[rows[k]] -= entries[k] * value;
}

/* Overwrite x with the solution of L D U y = x. */
void solve_factorized(const Factors *f, double *x) {
    for (int64_t j = 0; j < f->size; j++) eliminate(x, j, f->lower_starts, f->lower_rows, f->lower);
    for (int64_t j = 0; j < f->size; j++) x[j] *= f->inverse_pivots[j];
    for (int64_t j = f->size - 1; j >= 0; j--) eliminate(x, j, f->upper_starts, f->upper_rows, f->upper);
}
