/* The arithmetic of one Rosenbrock step. ../stages.py has the same in NumPy, and says more. */

#include "native.h"

typedef struct { double gamma, worst, atol, rtol; } Numbers;
typedef struct {
    Machine *machine;
    const Factors *factors;
    const int32_t *places, *slope_places;
    const double *times, *points, *couplings, *drifts, *errors, *bends;
    const Numbers *numbers;
    double *time, *at;  /* the machine's inputs */
    double *now, *next; /* its outputs: the rates, the quadratures' rates, and the heights */
    double *slopes;     /* by time, and then by the states */
    double *x, *q, *u, *spare, *x_samples, *q_samples;
    int64_t stage_count, point_count, size, states, quadratures, output_count, slope_count;
} Stages;

#define MOST_GROWTH 1e10 /* past it the step is refused, since a shorter one needs no pivoting */
#define EACH_STATE for (int64_t k = 0; k < s->size; k++)

static void rates_at(const Stages *s, double t, double *out) {
    *s->time = t;
    run_tape(s->machine, VARYING, s->places, s->output_count, out);
}

static int any_crossed(const Stages *s, const double *outputs) {
    for (int64_t k = s->size + s->quadratures; k < s->output_count; k++)
        if (outputs[k] < 0) return 1;
    return 0;
}

int64_t begin(const Stages *s, const double *x0) {
    EACH_STATE s->at[k] = s->x[k] = x0[k];
    memset(s->q, 0, (size_t)s->quadratures * sizeof(double));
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

static double error_of(const Stages *s, double h) {
    double *errors = s->spare, squares = 0, worst = 0;
    EACH_STATE errors[k] = 0 * s->next[k]; /* NaN, if the next step could not begin */
    add_stages(s, errors, 1, s->errors, s->stage_count);
    EACH_STATE {
        const double size = fabs(s->x[k]) > fabs(s->at[k]) ? fabs(s->x[k]) : fabs(s->at[k]);
        errors[k] = fabs(errors[k]) / (s->numbers->atol + s->numbers->rtol * size);
    }
    for (int64_t k = s->states; k < s->size && h > 1; k++) errors[k] /= h;
    EACH_STATE squares += errors[k] * errors[k], worst = errors[k] > worst ? errors[k] : worst;
    return squares < INFINITY ? fmax(sqrt(squares / (double)s->size), worst / s->numbers->worst) : INFINITY;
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
    return error_of(s, h);
}

static void sample_step(const Stages *s, double t, double h, int64_t first, int64_t end) {
    const double *travel = s->now + s->size, *next_travel = s->next + s->size;
    double *early = s->spare, *late = s->spare + s->size;
    EACH_STATE early[k] = late[k] = 0;
    add_stages(s, early, 1, s->bends, s->stage_count);
    add_stages(s, late, 1, s->bends + s->stage_count, s->stage_count);
    for (int64_t row = first; row < end; row++) {
        const double share = ((double)row + 1 - t) / h;
        double *restrict x = s->x_samples + row * s->size, *q = s->q_samples + row * s->quadratures;
        EACH_STATE x[k] = s->x[k] + share * (s->at[k] - s->x[k] + (1 - share) * (early[k] + share * late[k]));
        for (int64_t k = 0; k < s->quadratures; k++)
            q[k] = s->q[k] + h * share * (travel[k] + share / 2 * (next_travel[k] - travel[k]));
    }
}

int64_t accept_step(const Stages *s, double t, double h, int64_t first, int64_t end) {
    if (end > first) sample_step(s, t, h, first, end);
    EACH_STATE s->x[k] = s->at[k];
    for (int64_t k = 0; k < s->quadratures; k++) s->q[k] += h / 2 * (s->now[s->size + k] + s->next[s->size + k]);
    memcpy(s->now, s->next, (size_t)s->output_count * sizeof(double));
    return any_crossed(s, s->now);
}

int64_t crossed_at(const Stages *s, int64_t row) {
    EACH_STATE s->at[k] = s->x_samples[row * s->size + k];
    rates_at(s, (double)row + 1, s->next);
    return any_crossed(s, s->next);
}
