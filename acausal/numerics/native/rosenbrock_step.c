/* The arithmetic of one Rosenbrock step. ../rosenbrock/step.py has the same in NumPy, and says more. */

#include "native.h"

typedef struct { double gamma, worst, atol, rtol; } Numbers;
typedef struct {
    Machine *machine;
    const Factors *factors;
    const double *inverse_pivots;
    const int32_t *places, *slope_places, *groups;
    const double *times, *points, *couplings, *drifts, *errors, *bends, *probes;
    const Numbers *numbers;
    double *time, *at;  /* the machine's inputs */
    double *now, *next, *inside; /* its outputs: the rates, and the margins' heights */
    double *slopes;     /* by time, and then by the states */
    double *x, *q, *travel, *heights, *u, *after, *early, *late, *weights, *spare, *x_samples, *q_samples;
    int64_t stage_count, point_count, probe_count, size, states, margins, output_count, slope_count;
} Stages;

#define MOST_GROWTH 1e10 /* past it the step is refused, since a shorter one needs no pivoting */
#define ROUNDING 1e-14 /* of a state */
#define EACH_STATE for (int64_t k = 0; k < s->size; k++)
#define EACH_MARGIN for (int64_t k = 0; k < s->margins; k++)

static void rates_at(const Stages *s, double t, double *out) {
    *s->time = t;
    run_tape(s->machine, VARYING, s->places, s->output_count, out);
}

static int any_crossed(const Stages *s, const double *outputs) {
    for (int64_t k = s->size; k < s->output_count; k++)
        if (outputs[k] < 0) return 1;
    return 0;
}

int64_t begin(const Stages *s, const double *x0) {
    EACH_STATE s->at[k] = s->x[k] = x0[k];
    memset(s->q, 0, (size_t)s->margins * sizeof(double));
    rates_at(s, 0, s->now);
    EACH_STATE if (!isfinite(s->now[k])) return 0;
    return 1;
}

void linearise(const Stages *s, double t) {
    *s->time = t;
    EACH_STATE s->at[k] = s->x[k];
    run_tape(s->machine, SLOPE, s->slope_places, s->slope_count, s->slopes);
}

/* out += factor * weights u, over the first `count` stages. */
static void add_stages(const Stages *s, double *restrict out, double factor, const double *weights, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        const double weight = factor * weights[i], *restrict u = s->u + i * s->size;
        if (weight != 0) EACH_STATE out[k] += weight * u[k];
    }
}

static int damps_growth(const Stages *s) {
    int any = 0;
    EACH_STATE any |= s->inverse_pivots[k] < 0;
    if (!any) return 0;
    double *signs = s->spare; /* of each group's determinant */
    EACH_STATE signs[k] = 1;
    EACH_STATE if (s->inverse_pivots[k] < 0) signs[s->groups[k]] *= -1;
    EACH_STATE if (signs[s->groups[k]] < 0 && fabs(s->after[k] - s->x[k]) > ROUNDING * fabs(s->x[k])) return 1;
    return 0;
}

static double norm(const Stages *s, const double *errors) {
    double squares = 0, worst = 0;
    EACH_STATE {
        const double error = fabs(errors[k]) * s->weights[k];
        squares += error * error;
        worst = error > worst ? error : worst;
    }
    return squares < INFINITY ? fmax(sqrt(squares / (double)s->size), worst / s->numbers->worst) : INFINITY;
}

static void interpolate(const Stages *s, double share, double *restrict out) {
    EACH_STATE out[k] = s->x[k] + share * (s->after[k] - s->x[k] + (1 - share) * (s->early[k] + share * s->late[k]));
}

static void travel_to(const Stages *s, const double *outputs) {
    EACH_MARGIN {
        const double move = fabs(outputs[s->size + k] - s->heights[k]);
        s->travel[k] += move < INFINITY ? move : 0;
        s->heights[k] = outputs[s->size + k];
    }
}

static double interpolation_error(const Stages *s, double t, double h, double share) {
    double *restrict defect = s->spare;
    const double gamma = s->numbers->gamma, of_early = 1 - 2 * share, of_late = share * (2 - 3 * share);
    interpolate(s, share, s->at);
    rates_at(s, t + share * h, s->inside);
    travel_to(s, s->inside);
    EACH_STATE {
        const double slope = s->after[k] - s->x[k] + of_early * s->early[k] + of_late * s->late[k];
        defect[k] = gamma * (h * s->inside[k] - slope);
    }
    solve_factorised(s->factors, defect);
    return norm(s, defect);
}

static double error_of(const Stages *s, double t, double h) {
    EACH_STATE s->after[k] = s->at[k];
    if (damps_growth(s)) return INFINITY;
    EACH_STATE {
        const double size = fabs(s->x[k]) > fabs(s->after[k]) ? fabs(s->x[k]) : fabs(s->after[k]);
        s->weights[k] = 1 / (s->numbers->atol + s->numbers->rtol * size);
    }
    for (int64_t k = s->states; k < s->size && h > 1; k++) s->weights[k] /= h;
    EACH_STATE s->spare[k] = 0 * s->next[k]; /* NaN, if the next step could not begin */
    add_stages(s, s->spare, 1, s->errors, s->stage_count);
    double error = norm(s, s->spare);
    if (error > 1) return error;
    EACH_STATE s->early[k] = s->late[k] = 0;
    add_stages(s, s->early, 1, s->bends, s->stage_count);
    add_stages(s, s->late, 1, s->bends + s->stage_count, s->stage_count);
    EACH_MARGIN s->travel[k] = 0, s->heights[k] = s->now[s->size + k];
    for (int64_t i = 0; i < s->probe_count && error <= 1; i++)
        error = fmax(error, interpolation_error(s, t, h, s->probes[i]));
    return error;
}

double attempt(const Stages *s, double t, double h) {
    const double gamma = s->numbers->gamma, *by_time = s->slopes;
    if (!(factorise_matrix(s->factors, s->slopes + s->size, h * gamma) < MOST_GROWTH)) return INFINITY;
    for (int64_t i = 0; i < s->point_count; i++) {
        if (i) {
            EACH_STATE s->at[k] = s->x[k];
            add_stages(s, s->at, 1, s->points + i * s->stage_count, i);
            rates_at(s, t + s->times[i] * h, s->next);
        }
        if (i < s->stage_count) {
            double *u = s->u + i * s->size;
            const double *rates = i ? s->next : s->now, drift = h * s->drifts[i];
            EACH_STATE u[k] = gamma * h * (rates[k] + drift * by_time[k]);
            add_stages(s, u, gamma, s->couplings + i * s->stage_count, i);
            solve_factorised(s->factors, u);
        }
    }
    return error_of(s, t, h);
}

static void sample_step(const Stages *s, double t, double h, int64_t first, int64_t end) {
    for (int64_t row = first; row < end; row++) {
        const double share = ((double)row + 1 - t) / h;
        interpolate(s, share, s->x_samples + row * s->size);
        EACH_MARGIN s->q_samples[row * s->margins + k] = s->q[k] + share * s->travel[k];
    }
}

int64_t accept_step(const Stages *s, double t, double h, int64_t first, int64_t end) {
    travel_to(s, s->next);
    sample_step(s, t, h, first, end);
    EACH_STATE s->x[k] = s->after[k];
    EACH_MARGIN s->q[k] += s->travel[k];
    memcpy(s->now, s->next, (size_t)s->output_count * sizeof(double));
    return any_crossed(s, s->now);
}

int64_t crossed_at(const Stages *s, int64_t row) {
    EACH_STATE s->at[k] = s->x_samples[row * s->size + k];
    rates_at(s, (double)row + 1, s->next);
    return any_crossed(s, s->next);
}
