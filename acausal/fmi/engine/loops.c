/* Solve the algebraic loops by a damped Newton method, and keep each to the branch of its guess.
 *
 * The Jacobian is block lower triangular. Each loop's block is factorized as a dense matrix. */

#include "run.h"

/* Steps are measured against each variable's magnitude plus its nominal value. */
#define CONVERGED 1e-10
#define NEARLY_CONVERGED 1e-7 /* accepted if rounding prevents any better */
#define SHORTEST_STEP 1e-14
#define MOST_STEPS 300 /* far up an exponential, each gains only one e-folding */

/* In sizes. The guess is often zero, and zero is often singular. */
static const double RESTART_DISTANCES[] = {1e-3, 1, -1e-3, -1, 30, -30, 1e4};

struct LoopSolver {
    const Dae *dae;
    Kernel *residuals;
    double *z; /* the kernel's input */
    double *entries, *factors;
    int *factor_starts, *pivot_rows;
    double *sides; /* of each border, at the guess */
    double *from, *step, *next_step, *fallback;
    int first_loop, end_loop; /* those that are being solved */
};

#define EACH_LOOP for (int loop = s->first_loop; loop < s->end_loop; loop++)
#define EACH_UNKNOWN for (int k = s->dae->loop_starts[s->first_loop]; k < s->dae->loop_starts[s->end_loop]; k++)

static int size_of_loop(const Dae *dae, int loop) { return dae->loop_starts[loop + 1] - dae->loop_starts[loop]; }

int loop_entry_count(const Dae *dae) {
    int count = 0;
    EACH(loop, dae->loop_count) count += size_of_loop(dae, loop) * size_of_loop(dae, loop);
    return count;
}

LoopSolver *new_loop_solver(Run *run, Evaluator *at) {
    const Dae *dae = at->dae;
    if (!dae->torn_count) return NULL;
    LoopSolver *s = SCRATCH(LoopSolver, 1);
    s->dae = dae;
    s->z = SCRATCH(double, dae->torn_count);
    s->residuals = new_kernel(run, dae->residuals, s->z, at->point, NULL);
    s->entries = SCRATCH(double, dae->residuals->jacobian_count);
    s->factors = SCRATCH(double, loop_entry_count(dae));
    s->factor_starts = SCRATCH(int, dae->loop_count + 1);
    EACH(k, dae->loop_count) s->factor_starts[k + 1] = s->factor_starts[k] + size_of_loop(dae, k) * size_of_loop(dae, k);
    s->pivot_rows = SCRATCH(int, dae->torn_count);
    s->sides = SCRATCH(double, dae->border_count);
    s->from = SCRATCH(double, dae->torn_count);
    s->step = SCRATCH(double, dae->torn_count);
    s->next_step = SCRATCH(double, dae->torn_count);
    s->fallback = SCRATCH(double, dae->torn_count);
    return s;
}

static void swap(double *one, double *other) {
    const double kept = *one;
    *one = *other;
    *other = kept;
}

/* Gaussian elimination with partial pivoting, of a matrix by columns. */
static void factorize_dense(double *a, int *pivot_rows, int n) {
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
static void solve_dense(const double *a, const int *pivot_rows, int n, double *x) {
    EACH(k, n) {
        swap(x + k, x + pivot_rows[k]);
        for (int i = k + 1; i < n; i++) x[i] -= a[k * n + i] * x[k];
    }
    for (int k = n - 1; k >= 0; k--) {
        if (x[k] != 0) x[k] /= a[k * n + k];
        EACH(i, k) x[i] -= a[k * n + i] * x[k];
    }
}

static void factorize_loops(LoopSolver *s) {
    const Pattern *pattern = &s->dae->jacobian;
    call_jacobian(s->residuals, s->entries);
    EACH(k, s->dae->residuals->jacobian_count) if (!isfinite(s->entries[k])) s->entries[k] = 0;
    EACH_LOOP {
        const int first = s->dae->loop_starts[loop], n = size_of_loop(s->dae, loop);
        double *block = s->factors + s->factor_starts[loop];
        EACH(k, n * n) block[k] = 0;
        EACH(j, n)
            for (int k = pattern->starts[first + j]; k < pattern->starts[first + j + 1]; k++) {
                const int i = pattern->rows[k] - first;
                if (0 <= i && i < n) block[j * n + i] = s->entries[k];
            }
        factorize_dense(block, s->pivot_rows + first, n);
    }
}

static double size_of(const LoopSolver *s, int k) { return fabs(s->from[k]) + s->dae->nominals[s->dae->state_count + k]; }

/* The Newton step from `z`, with the last factors. Returns its relative length, which is not finite if it fails. */
static double newton_step(LoopSolver *s, double *step) {
    const Pattern *pattern = &s->dae->jacobian;
    const double *residuals = call(s->residuals);
    EACH_UNKNOWN step[k] = -residuals[k];
    EACH_LOOP {
        const int first = s->dae->loop_starts[loop], end = s->dae->loop_starts[loop + 1];
        solve_dense(s->factors + s->factor_starts[loop], s->pivot_rows + first, end - first, step + first);
        for (int j = first; j < end; j++)
            for (int k = pattern->starts[j]; k < pattern->starts[j + 1]; k++)
                if (pattern->rows[k] >= end) step[pattern->rows[k]] -= s->entries[k] * step[j];
    }
    double length = 0;
    EACH_UNKNOWN length = hypot(length, step[k] / size_of(s, k));
    return length;
}

static void move(LoopSolver *s, double share) { EACH_UNKNOWN s->z[k] = s->from[k] + share * s->step[k]; }

static bool is_on_branch(LoopSolver *s) {
    const double *borders = call(s->residuals) + s->dae->torn_count;
    EACH(k, s->dae->border_count) {
        const int loop = s->dae->border_loops[k];
        if (s->first_loop <= loop && loop < s->end_loop && borders[k] * s->sides[k] < 0) return false;
    }
    return true;
}

/* On an all but vertical curve the step is tiny too. So look well past it, and stay there if the root is further on. */
static bool is_root_further(LoopSolver *s, double length) {
    move(s, 100 * CONVERGED / length);
    if (!(newton_step(s, s->next_step) <= length)) return false;
    double agreement = 0;
    EACH_UNKNOWN agreement += s->step[k] / size_of(s, k) * s->next_step[k] / size_of(s, k);
    return agreement > 0;
}

/* Halve the step until the next one would be shorter: the natural monotonicity test of Deuflhard (2004). */
static bool search_line(LoopSolver *s, double length, bool is_walled) {
    for (double share = 1; share * length > SHORTEST_STEP; share /= 2) {
        move(s, share);
        if (newton_step(s, s->next_step) < (1 - share / 4) * length && (!is_walled || is_on_branch(s))) return true;
    }
    move(s, 0);
    return false;
}

/* From `z`. If it `is_walled`, no step may cross a border. */
static bool newton(LoopSolver *s, bool is_walled) {
    EACH(count, MOST_STEPS) {
        EACH_UNKNOWN s->from[k] = s->z[k];
        factorize_loops(s);
        const double length = newton_step(s, s->step);
        if (length == 0) return true;
        if (!isfinite(length)) return false;
        if (length > CONVERGED) {
            if (!search_line(s, length, is_walled)) return length < NEARLY_CONVERGED;
        } else if (!is_root_further(s, length)) {
            move(s, 1);
            if (!isfinite(newton_step(s, s->next_step))) move(s, 0);
            return true;
        }
    }
    return false;
}

/* A root on the guess's branch, or failing that, the first that is found. */
static bool solve_one_loop(LoopSolver *s, const double *guess) {
    const int restarts = (int)(sizeof RESTART_DISTANCES / sizeof *RESTART_DISTANCES);
    bool has_fallback = false;
    for (int attempt = -2; attempt < restarts; attempt++) {
        EACH_UNKNOWN s->z[k] = s->from[k] = guess[k];
        if (attempt >= 0) /* unevenly, since a symmetric point may be singular too */
            EACH_UNKNOWN s->z[k] += RESTART_DISTANCES[attempt] * copysign(size_of(s, k), guess[k]) * (0.75 + sin(k) / 4);
        if (!newton(s, attempt == -1)) continue;
        if (is_on_branch(s)) return true;
        if (!has_fallback) EACH_UNKNOWN s->fallback[k] = s->z[k];
        has_fallback = true;
    }
    EACH_UNKNOWN s->z[k] = s->fallback[k];
    return has_fallback;
}

static void begin_with_all_loops(LoopSolver *s) {
    s->first_loop = 0;
    s->end_loop = s->dae->loop_count;
}

/* Correct the point's iterated variables. They are left as they were if there is no solution. */
bool solve_loops(Run *run, Evaluator *at) {
    LoopSolver *s = at->loops;
    if (!s) return true;
    const Dae *dae = s->dae;
    begin_with_all_loops(s);
    copy(s->z, at->z, dae->torn_count);
    copy(s->sides, call(s->residuals) + dae->torn_count, dae->border_count);
    if (!newton(s, false) || !is_on_branch(s)) {
        copy(s->z, at->z, dae->torn_count);
        EACH(loop, dae->loop_count) {
            s->first_loop = loop;
            s->end_loop = loop + 1;
            if (!solve_one_loop(s, at->z)) return fail(run, "no solution was found for\n%s", dae->loop_texts[loop]);
        }
    }
    copy(at->z, s->z, dae->torn_count);
    return true;
}

/* Minus the inverse of each loop's Jacobian at the last solution, by columns. Returns whether all are regular. */
bool invert_loops(LoopSolver *s, double *inverses) {
    begin_with_all_loops(s);
    factorize_loops(s);
    EACH_LOOP {
        const int n = size_of_loop(s->dae, loop);
        EACH(j, n) {
            double *column = inverses + s->factor_starts[loop] + j * n;
            EACH(i, n) column[i] = i == j ? -1 : 0;
            solve_dense(s->factors + s->factor_starts[loop], s->pivot_rows + s->dae->loop_starts[loop], n, column);
            EACH(i, n) if (!isfinite(column[i])) return false;
        }
    }
    return true;
}
