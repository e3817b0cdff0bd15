/* Solve the algebraic loops by a damped Newton method, and keep each to its branch while that has a root.
 *
 * The Jacobian is block lower triangular, and each loop's block is factorized as a dense matrix. The tape gives the
 * residuals, then the borders between the branches, and then one over each unknown's distance to the nearest pole. */

#include "run.h"

/* Steps are measured against each variable's magnitude plus its scale, which as a rule is its nominal value. */
#define CONVERGED 1e-10
#define NEARLY_CONVERGED 1e-7 /* accepted if rounding prevents any better */
#define SHORTEST_STEP 1e-14
#define MOST_STEPS 300 /* far up an exponential, each gains only one e-folding */

/* Shares of a nominal value. */
#define FINE 1e-12         /* a root that a border hides is often this close to it */
#define NEAR 1e-3          /* with a smaller scale, a root is refined */
#define LEAST_SCALE 1e-100 /* at less, a variable is at zero rather than near it */
#define SHORT_WAY 1e-2     /* too short to hold two folds */
#define BOUND_SLACK 1e-6   /* by which the solver's error may pass a bound */

#define WAYPOINTS 11 /* on the way to a root, at which folds are looked for */

/* In sizes. The guess is often zero, and zero is often singular. */
static const double RESTART_DISTANCES[] = {1e-3, 1, -1e-3, -1, 30, -30, 1e4};

struct LoopSolver {
    const Dae *dae;
    Kernel *residuals;
    double *z; /* the kernel's input */
    double *entries, *factors;
    int *factor_starts, *pivot_rows;
    double *guess, *from, *step, *next_step, *fallback, *candidate, *scales;
    bool *has_root;
    double *root, *sides;     /* the last solution, and its side of each border */
    bool *has_strayed;        /* each loop, to another branch in the integrator's hands */
    int first_loop, end_loop; /* those that are being solved */
};

#define EACH_LOOP(loop) for (int loop = s->first_loop; loop < s->end_loop; loop++)
#define EACH_UNKNOWN(k) for (int k = s->dae->loop_starts[s->first_loop]; k < s->dae->loop_starts[s->end_loop]; k++)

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
    EACH(k, dae->loop_count)
        s->factor_starts[k + 1] = s->factor_starts[k] + size_of_loop(dae, k) * size_of_loop(dae, k);
    s->pivot_rows = SCRATCH(int, dae->torn_count);
    s->has_root = STATE(bool, 1);
    s->root = STATE(double, dae->torn_count);
    s->sides = STATE(double, dae->border_count);
    s->has_strayed = STATE(bool, dae->loop_count);
    s->guess = SCRATCH(double, dae->torn_count);
    s->candidate = SCRATCH(double, dae->torn_count);
    s->scales = SCRATCH(double, dae->torn_count);
    s->from = SCRATCH(double, dae->torn_count);
    s->step = SCRATCH(double, dae->torn_count);
    s->next_step = SCRATCH(double, dae->torn_count);
    s->fallback = SCRATCH(double, dae->torn_count);
    return s;
}

static void factorize_loops(LoopSolver *s) {
    const Pattern *pattern = &s->dae->jacobian;
    call_jacobian(s->residuals, s->entries);
    EACH(k, s->dae->residuals->jacobian_count)
        if (!isfinite(s->entries[k])) s->entries[k] = 0;
    EACH_LOOP(loop) {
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

static double nominal_of(const LoopSolver *s, int k) { return s->dae->nominals[s->dae->state_count + k]; }
static double size_of(const LoopSolver *s, int k) { return fabs(s->from[k]) + s->scales[k]; }
static void set_scales(LoopSolver *s, double share) {
    EACH_UNKNOWN(k) s->scales[k] = share * nominal_of(s, k);
}

/* The Newton step from `z`, with the last factors. Returns its relative length, which is not finite if it fails. */
static double newton_step(LoopSolver *s, double *step) {
    const Pattern *pattern = &s->dae->jacobian;
    const double *residuals = call(s->residuals);
    EACH_UNKNOWN(k) step[k] = -residuals[k];
    EACH_LOOP(loop) {
        const int first = s->dae->loop_starts[loop], end = s->dae->loop_starts[loop + 1];
        solve_dense(s->factors + s->factor_starts[loop], s->pivot_rows + first, end - first, step + first);
        for (int j = first; j < end; j++)
            for (int k = pattern->starts[j]; k < pattern->starts[j + 1]; k++)
                if (pattern->rows[k] >= end) step[pattern->rows[k]] -= s->entries[k] * step[j];
    }
    double length = 0;
    EACH_UNKNOWN(k) length = hypot(length, step[k] / size_of(s, k));
    return length;
}

static void move(LoopSolver *s, double share) {
    EACH_UNKNOWN(k) s->z[k] = s->from[k] + share * s->step[k];
}

static double side_of(const LoopSolver *s, const double *outputs, int k) {
    const double value = outputs[s->dae->torn_count + k] + (s->dae->borders[k].kind == BOUND ? BOUND_SLACK : 0);
    return (value > 0) - (value < 0);
}

/* The first border, of all or of the folds alone, that `z` is on the wrong side of. NULL if there is none. */
static const Border *crossed_border(LoopSolver *s, bool only_folds) {
    const double *outputs = call(s->residuals);
    EACH(k, s->dae->border_count) {
        const Border *border = s->dae->borders + k;
        const bool counts = s->first_loop <= border->loop && border->loop < s->end_loop;
        if (counts && (!only_folds || border->kind == FOLD) && side_of(s, outputs, k) * s->sides[k] < 0) return border;
    }
    return NULL;
}

/* Whether `z` is on the wanted sides, and not two folds away from the guess. */
static bool is_on_branch(LoopSolver *s) {
    if (crossed_border(s, false)) return false;
    bool is_far = false, has_left = false, was_on = false;
    EACH_UNKNOWN(k) is_far |= fabs(s->z[k] - s->guess[k]) > SHORT_WAY * nominal_of(s, k);
    if (!is_far) return true;
    EACH_UNKNOWN(k) s->candidate[k] = s->z[k];
    for (double share = 0; share < WAYPOINTS && !has_left; share++) {
        EACH_UNKNOWN(k) s->z[k] = s->guess[k] + pow(share / WAYPOINTS, 2) * (s->candidate[k] - s->guess[k]);
        const bool is_on = !crossed_border(s, true);
        has_left = was_on && !is_on;
        was_on = is_on;
    }
    EACH_UNKNOWN(k) s->z[k] = s->candidate[k];
    return !has_left;
}

/* On an all but vertical curve the step is tiny too. So look well past it, and stay there if the root is further on. */
static bool is_root_further(LoopSolver *s, double length) {
    move(s, 100 * CONVERGED / length);
    if (!(newton_step(s, s->next_step) <= length)) return false;
    double agreement = 0;
    EACH_UNKNOWN(k) agreement += s->step[k] / size_of(s, k) * s->next_step[k] / size_of(s, k);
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
        EACH_UNKNOWN(k) s->from[k] = s->z[k];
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

/* Let Newton's method go on from `z` in these scales, with no step across a border. `z` stays if that fails. */
static bool newton_within_borders(LoopSolver *s) {
    EACH_UNKNOWN(k) s->guess[k] = s->z[k];
    const bool has_converged = newton(s, true);
    if (!has_converged)
        EACH_UNKNOWN(k) s->z[k] = s->guess[k];
    set_scales(s, 1);
    return has_converged;
}

/* A root on the wanted branch, or failing that, the first that is found. It tries the guess, then the guess with the
 * borders as walls, and then points ever further away. */
static bool solve_one_loop(LoopSolver *s) {
    const int restarts = (int)(sizeof RESTART_DISTANCES / sizeof *RESTART_DISTANCES);
    bool has_fallback = false;
    for (int attempt = -2; attempt < restarts; attempt++) {
        EACH_UNKNOWN(k) s->z[k] = s->from[k] = s->guess[k];
        if (attempt == -1) {
            set_scales(s, FINE);
            if (!newton_within_borders(s)) continue; /* or else it may only have leant on a wall */
        } else if (attempt >= 0) {                   /* unevenly, since a symmetric point may be singular too */
            const double distance = RESTART_DISTANCES[attempt];
            EACH_UNKNOWN(k) s->z[k] += distance * copysign(size_of(s, k), s->guess[k]) * (0.75 + sin(k) / 4);
        }
        if (!newton(s, false)) continue;
        if (is_on_branch(s)) return true;
        if (!has_fallback)
            EACH_UNKNOWN(k) s->fallback[k] = s->z[k];
        has_fallback = true;
    }
    EACH_UNKNOWN(k) s->z[k] = s->fallback[k];
    return has_fallback;
}

static void select_loops(LoopSolver *s, int first, int end) {
    s->first_loop = first;
    s->end_loop = end;
}

static void keep_sides(LoopSolver *s) {
    const double *outputs = call(s->residuals);
    EACH(k, s->dae->border_count) s->sides[k] = side_of(s, outputs, k);
}

/* The next solution keeps to the branch of its guess. */
void forget_branches(Evaluator *at) {
    if (at->loops) *at->loops->has_root = false;
}

/* Whether the point is across a border from the last solution. Its loop is then measured more finely. */
bool has_left_branch(Evaluator *at) {
    LoopSolver *s = at->loops;
    if (!s) return false;
    select_loops(s, 0, s->dae->loop_count);
    copy(s->z, at->z, s->dae->torn_count);
    const Border *border = crossed_border(s, false);
    if (border && border->kind != BOUND) s->has_strayed[border->loop] = true;
    return border != NULL;
}

/* What the errors of the last solution are measured against: the nominal values, or less near another branch. */
void measure_loops(LoopSolver *s, double *scales) {
    const Dae *dae = s->dae;
    const double *nearness = call(s->residuals) + dae->torn_count + dae->border_count;
    EACH(loop, dae->loop_count)
        for (int k = dae->loop_starts[loop]; k < dae->loop_starts[loop + 1]; k++) {
            const double distance = s->has_strayed[loop] ? fabs(s->z[k]) : 1 / nearness[k];
            scales[k] = distance > LEAST_SCALE * nominal_of(s, k) ? fmin(distance, nominal_of(s, k)) : nominal_of(s, k);
        }
}

/* Near another branch, Newton's method has stopped too soon, since it judges its steps by the nominal values. */
static void refine(LoopSolver *s) {
    bool is_near = false;
    measure_loops(s, s->scales);
    EACH_UNKNOWN(k) is_near |= s->scales[k] < NEAR * nominal_of(s, k);
    if (is_near) newton_within_borders(s);
}

/* Correct the point's iterated variables. They are left as they were if there is no solution. */
bool solve_loops(Run *run, Evaluator *at) {
    LoopSolver *s = at->loops;
    if (!s) return true;
    const Dae *dae = s->dae;
    select_loops(s, 0, dae->loop_count);
    set_scales(s, 1);
    copy(s->z, at->z, dae->torn_count);
    if (!*s->has_root) keep_sides(s);
    else if (crossed_border(s, false)) copy(s->z, s->root, dae->torn_count); /* an interpolant has overshot a bend */
    copy(s->guess, s->z, dae->torn_count);
    if (!newton(s, false) || !is_on_branch(s)) {
        copy(s->z, s->guess, dae->torn_count);
        EACH(loop, dae->loop_count) {
            select_loops(s, loop, loop + 1);
            if (!solve_one_loop(s)) return fail(run, "no solution was found for\n%s", dae->loop_texts[loop]);
        }
        select_loops(s, 0, dae->loop_count);
    }
    keep_sides(s);
    refine(s);
    copy(at->z, s->z, dae->torn_count);
    copy(s->root, s->z, dae->torn_count);
    return *s->has_root = true;
}

/* Minus the inverse of each loop's Jacobian at the last solution, by columns. Returns whether all are regular. */
bool invert_loops(LoopSolver *s, double *inverses) {
    select_loops(s, 0, s->dae->loop_count);
    factorize_loops(s);
    EACH_LOOP(loop) {
        const int n = size_of_loop(s->dae, loop);
        EACH(j, n) {
            double *column = inverses + s->factor_starts[loop] + j * n;
            EACH(i, n) column[i] = i == j ? -1 : 0;
            solve_dense(s->factors + s->factor_starts[loop], s->pivot_rows + s->dae->loop_starts[loop], n, column);
            EACH(i, n)
                if (!isfinite(column[i])) return false;
        }
    }
    return true;
}
