/* One step of a Rosenbrock method, in the symbols of Hairer and Wanner, Solving Ordinary Differential Equations II,
 * IV.7. ../rosenbrock/coefficients.py has the formulas. ../rosenbrock/step.py has the same steps in NumPy, with their
 * reasons, and ../rosenbrock/native_step.py fills `Step`, field by field in this order. */

#include "native.h"

typedef struct { double gamma, worst_error, atol, rtol; } Constants;

typedef struct {
    Machine *machine;
    const Factors *factors; /* of W = M - h gamma df/dx */
    const double *inverse_pivots;
    const int32_t *output_places, *jacobian_places; /* among the machine's values */
    const int32_t *blocks;                          /* the diagonal block that each state is in */
    const double *masses;                           /* M's diagonal */
    const int32_t *algebraic, *followed;            /* the places of such unknowns */

    const double *alpha, *a, *c, *gamma_i, *e, *d; /* the method's coefficients */
    const double *defect_thetas;
    const Constants *constants;

    double *t_argument, *x_argument;      /* the machine's inputs */
    double *at_start, *at_stage, *inside; /* its outputs: f, and then the zero-crossing functions g */
    double *jacobian;                     /* df/dt, and then the entries of df/dx */

    double *x0, *x1; /* the states at the step's two ends */
    double *u;       /* the stages */
    double *d0, *d1; /* the terms of the dense output */
    double *weights; /* of the error norm */
    double *scratch;
    double *q0, *variation; /* the total variation of each g: up to this step, and within it */
    double *last_g;
    double *x_samples, *q_samples;

    int64_t stages, a_rows, defect_count, size, algebraic_count, followed_count, g_count, output_count, jacobian_count;
} Step;

#define MOST_GROWTH 1e10 /* in the LU factors. Past it the step is rejected, since a shorter one needs no pivoting */
#define ROUNDING 1e-14   /* of a state */
#define EACH_STATE for (int64_t k = 0; k < s->size; k++)
#define EACH_ALGEBRAIC for (const int32_t *z = s->algebraic; z < s->algebraic + s->algebraic_count; z++)
#define EACH_G for (int64_t k = 0; k < s->g_count; k++)

/* f and g at the time t and the states `x_argument`. */
static void evaluate(const Step *s, double t, double *out) {
    *s->t_argument = t;
    run_tape(s->machine, VARYING, s->output_places, s->output_count, out);
}

static int any_crossed(const Step *s, const double *outputs) {
    for (int64_t k = s->size; k < s->output_count; k++)
        if (outputs[k] < 0) return 1;
    return 0;
}

/* Go to these states at the time 0. Returns whether their derivatives are finite. */
int64_t begin(const Step *s, const double *x0) {
    EACH_STATE s->x_argument[k] = s->x0[k] = x0[k];
    memset(s->q0, 0, (size_t)s->g_count * sizeof(double));
    evaluate(s, 0, s->at_start);
    EACH_STATE if (!isfinite(s->at_start[k])) return 0;
    return 1;
}

/* Evaluate the Jacobian at the present point. */
void linearize(const Step *s, double t) {
    *s->t_argument = t;
    EACH_STATE s->x_argument[k] = s->x0[k];
    run_tape(s->machine, JACOBIAN, s->jacobian_places, s->jacobian_count, s->jacobian);
}

/* out += factor * sum(coefficients[j] u[j]), over the first `count` stages. */
static void add_stages(const Step *s, double *restrict out, double factor, const double *coefficients, int64_t count) {
    for (int64_t j = 0; j < count; j++) {
        const double weight = factor * coefficients[j];
        const double *restrict u = s->u + j * s->size;
        if (weight != 0) EACH_STATE out[k] += weight * u[k];
    }
}

/* Whether a diagonal block of W whose states move has a negative determinant. */
static int damps_growth(const Step *s) {
    int any_negative = 0;
    EACH_STATE any_negative |= s->inverse_pivots[k] < 0;
    if (!any_negative) return 0;
    double *signs = s->scratch; /* of each block's determinant */
    EACH_STATE signs[k] = 1;
    EACH_STATE if (s->inverse_pivots[k] < 0) signs[s->blocks[k]] *= -1;
    EACH_STATE if (signs[s->blocks[k]] < 0 && fabs(s->x1[k] - s->x0[k]) > ROUNDING * fabs(s->x0[k])) return 1;
    return 0;
}

/* The root mean square of the weighted errors, or more if a single one stands out. */
static double error_norm(const Step *s, const double *errors) {
    double squares = 0, worst = 0;
    EACH_STATE {
        const double error = fabs(errors[k]) * s->weights[k];
        squares += error * error;
        worst = error > worst ? error : worst;
    }
    if (!(squares < INFINITY)) return INFINITY;
    return fmax(sqrt(squares / (double)s->size), worst / s->constants->worst_error);
}

static void dense_output(const Step *s, double theta, double *restrict out) {
    EACH_STATE out[k] = s->x0[k] + theta * (s->x1[k] - s->x0[k] + (1 - theta) * (s->d0[k] + theta * s->d1[k]));
}

/* Add to each g's variation its move from the last evaluation to this one. */
static void add_variation(const Step *s, const double *outputs) {
    const double *g = outputs + s->size;
    EACH_G {
        const double move = fabs(g[k] - s->last_g[k]);
        s->variation[k] += move < INFINITY ? move : 0;
        s->last_g[k] = g[k];
    }
}

/* The norm of the dense output's defect in the equations, solved through W. */
static double dense_output_error(const Step *s, double t, double h, double theta) {
    double *restrict defect = s->scratch;
    const double gamma = s->constants->gamma;
    const double of_d0 = 1 - 2 * theta, of_d1 = theta * (2 - 3 * theta);
    dense_output(s, theta, s->x_argument);
    evaluate(s, t + theta * h, s->inside);
    add_variation(s, s->inside);
    EACH_STATE {
        const double dx_dtheta = s->x1[k] - s->x0[k] + of_d0 * s->d0[k] + of_d1 * s->d1[k];
        defect[k] = gamma * (h * s->inside[k] - s->masses[k] * dx_dtheta);
    }
    solve_factorized(s->factors, defect);
    return error_norm(s, defect);
}

static void set_weights(const Step *s, double h) {
    EACH_STATE {
        const double size = fabs(s->x0[k]) > fabs(s->x1[k]) ? fabs(s->x0[k]) : fabs(s->x1[k]);
        s->weights[k] = 1 / (s->constants->atol + s->constants->rtol * size);
    }
    /* Of what is only followed, the mean counts and not the integral. */
    for (int64_t k = 0; k < s->followed_count && h > 1; k++) s->weights[s->followed[k]] /= h;
}

/* Set each algebraic variable's error to how far it ends from the root of its equation. */
static void set_algebraic_errors(const Step *s, double h, double *restrict errors) {
    double *restrict distances = s->d0; /* which is not in use yet */
    EACH_STATE distances[k] = 0;
    EACH_ALGEBRAIC distances[*z] = s->constants->gamma * h * s->at_stage[*z];
    solve_factorized(s->factors, distances);
    EACH_ALGEBRAIC errors[*z] = distances[*z];
}

/* The larger of the embedded error estimate and the errors of the dense output. */
static double step_error(const Step *s, double t, double h) {
    if (damps_growth(s)) return INFINITY;
    set_weights(s, h);
    EACH_STATE s->scratch[k] = 0 * s->at_stage[k]; /* NaN, if the next step could not begin */
    add_stages(s, s->scratch, 1, s->e, s->stages);
    if (s->algebraic_count) set_algebraic_errors(s, h, s->scratch);
    double error = error_norm(s, s->scratch);
    if (error > 1) return error;

    EACH_STATE s->d0[k] = s->d1[k] = 0;
    add_stages(s, s->d0, 1, s->d, s->stages);
    add_stages(s, s->d1, 1, s->d + s->stages, s->stages);
    EACH_G {
        s->variation[k] = 0;
        s->last_g[k] = s->at_start[s->size + k];
    }
    for (int64_t i = 0; i < s->defect_count && error <= 1; i++)
        error = fmax(error, dense_output_error(s, t, h, s->defect_thetas[i]));
    return error;
}

/* Compute a step of size h. Returns its error over the tolerance, which is infinite if the step failed. */
double attempt(const Step *s, double t, double h) {
    const double gamma = s->constants->gamma;
    const double *df_dt = s->jacobian, *df_dx = s->jacobian + s->size;
    if (!(factorize_matrix(s->factors, df_dx, h * gamma) < MOST_GROWTH)) return INFINITY;
    for (int64_t i = 0; i < s->a_rows; i++) {
        if (i) {
            EACH_STATE s->x_argument[k] = s->x0[k];
            add_stages(s, s->x_argument, 1, s->a + i * s->stages, i);
            evaluate(s, t + s->alpha[i] * h, s->at_stage);
        }
        if (i < s->stages) {
            double *u = s->u + i * s->size;
            const double *f = i ? s->at_stage : s->at_start;
            const double h_gamma_i = h * s->gamma_i[i];
            EACH_STATE u[k] = gamma * h * (f[k] + h_gamma_i * df_dt[k]);
            add_stages(s, u, gamma, s->c + i * s->stages, i);
            EACH_ALGEBRAIC u[*z] = gamma * h * (f[*z] + h_gamma_i * df_dt[*z]); /* where M is zero */
            solve_factorized(s->factors, u);
        }
    }
    EACH_STATE s->x1[k] = s->x_argument[k]; /* the last row of a is m */
    return step_error(s, t, h);
}

static void fill_samples(const Step *s, double t, double h, int64_t first, int64_t end) {
    for (int64_t row = first; row < end; row++) {
        const double theta = ((double)row + 1 - t) / h;
        dense_output(s, theta, s->x_samples + row * s->size);
        EACH_G s->q_samples[row * s->g_count + k] = s->q0[k] + theta * s->variation[k];
    }
}

/* Take the step last attempted, and fill the samples from `first` to `end`. Returns whether a g ends under 0. */
int64_t accept_step(const Step *s, double t, double h, int64_t first, int64_t end) {
    add_variation(s, s->at_stage);
    fill_samples(s, t, h, first, end);
    EACH_STATE s->x0[k] = s->x1[k];
    EACH_G s->q0[k] += s->variation[k];
    memcpy(s->at_start, s->at_stage, (size_t)s->output_count * sizeof(double));
    return any_crossed(s, s->at_start);
}

/* Whether a g is under 0 at this sample. */
int64_t crossed_at(const Step *s, int64_t row) {
    EACH_STATE s->x_argument[k] = s->x_samples[row * s->size + k];
    evaluate(s, (double)row + 1, s->at_stage);
    return any_crossed(s, s->at_stage);
}
