/* LU factorization of a small dense matrix, which is stored by columns. */

#include "run.h"

static void swap(double *one, double *other) {
    const double kept = *one;
    *one = *other;
    *other = kept;
}

/* Gaussian elimination with partial pivoting. */
void factorize_dense(double *a, int *pivot_rows, int n) {
    EACH(k, n) {
        double *column = a + k * n;
        int best = k;
        for (int i = k + 1; i < n; i++)
            if (fabs(column[i]) > fabs(column[best])) best = i;
        pivot_rows[k] = best;
        for (int j = k; j < n; j++) swap(a + j * n + k, a + j * n + best);
        if (column[k] == 0) continue;
        for (int i = k + 1; i < n; i++) column[i] /= column[k];
        for (int j = k + 1; j < n; j++) {
            const double above = a[j * n + k];
            for (int i = k + 1; i < n && above != 0; i++) a[j * n + i] -= column[i] * above;
        }
    }
}

/* In place. A singular equation that already holds asks for no step. */
void solve_dense(const double *a, const int *pivot_rows, int n, double *x) {
    EACH(k, n) {
        swap(x + k, x + pivot_rows[k]);
        for (int i = k + 1; i < n; i++) x[i] -= a[k * n + i] * x[k];
    }
    for (int k = n - 1; k >= 0; k--) {
        if (x[k] != 0) x[k] /= a[k * n + k];
        EACH(i, k) x[i] -= a[k * n + i] * x[k];
    }
}
