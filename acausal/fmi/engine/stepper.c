/* One step at a time, with the Rosenbrock methods of acausal's own runs.
 *
 * Steps are made in a window: what stays constant from one restart to the next. That is the point at its beginning,
 * the held values, the parameters, each tracker's width, the trackers' lag, atol, the iterated variables' scales, and
 * minus the inverse of each loop's Jacobian. The residuals are multiplied by the last, so that the factorization needs
 * no pivoting. */

#include "run.h"

#pragma GCC visibility push(hidden)
#include "factor.c" /* whole, since they keep their structs to themselves */
#include "rosenbrock_step.c"
#pragma GCC visibility pop

/* The controller of Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section II.4. */
#define SAFETY 0.85
#define MOST_STEP_GROWTH 5.0
#define LEAST_STEP_GROWTH 0.15
#define LEAST_ERROR 1e-9 /* keeps an error of zero from being divided by */
#define STRETCH 0.1      /* of a step: how much the remaining ones may be lengthened in all, to save one */
#define EASY_GROWTH 2    /* a step that could grow this much was only cut short */

/* Shares of the communication step. */
#define FIRST_STEP 1e-5 /* steps that grow from a short one amplify any unstable mode, so that the error test sees it  \
                         */
#define SHORTEST 1e-30
#define SHORTEST_WITH_LOOPS 1e-9 /* under which Euler's method is tried */
#define TRACKER_LAG 1e-4
#define LOOKAHEAD 60

/* How often a nonlinear function of time is looked at. */
#define LOOKS_IN_RUN 1200
#define LOOKS_IN_INTERVAL 60 /* if the run's length is not known */

#define LOOSE_RTOL 1e-4     /* from which order 2 is quicker than order 4 */
#define LOW_ORDER_RTOL 1e-3 /* at which order 2 needs no tightening */
#define LARGE_MODEL 1000    /* states; with fewer, order 2 runs at a tenth of the tolerances */
#define STEPS_IN_WINDOW 64  /* so that the totals' tolerances and the trackers' widths stay fresh */
#define LEAST_WIDTH 10      /* times rtol, for a tracker whose width is not known */

/* This does not compile once those structs have a field that is not filled here. */
typedef char AllFieldsAreFilled[sizeof(void *) < 8 || sizeof(Factors) + sizeof(Step) == 8 * (13 + 44) ? 1 : -1];

struct Stepper {
    Step step;
    Factors factors;
    Constants constants;
    const Method *method;
    Kernel *tracked;
    double *window, *widths, *torn_scales, *inverses;
    double *unknowns, *start_rates;
};

static Factors new_factors(Run *run, const double *masses) {
    const Integration *problem = &model.integration;
    return (Factors){
        .starts = problem->jacobian.starts,
        .rows = problem->jacobian.rows,
        .lower_starts = problem->lower.starts,
        .lower_rows = problem->lower.rows,
        .upper_starts = problem->upper.starts,
        .upper_rows = problem->upper.rows,
        .lower = SCRATCH(double, problem->lower.starts[problem->size]),
        .upper = SCRATCH(double, problem->upper.starts[problem->size]),
        .masses = masses,
        .inverse_pivots = SCRATCH(double, problem->size),
        .column = SCRATCH(double, problem->size),
        .largest_lower = SCRATCH(double, problem->size),
        .size = problem->size,
    };
}

Stepper *new_stepper(Run *run) {
    const Integration *problem = &model.integration;
    const int size = problem->size;
    Stepper *s = SCRATCH(Stepper, 1);
    s->tracked = bind_tape(run, problem->tracked, &run->at);
    s->window =
        STATE(double, run->at.size + problem->tracker_count + 2 + model.dae.torn_count + loop_entry_count(&model.dae));
    s->widths = s->window + run->at.size;
    s->torn_scales = s->widths + problem->tracker_count + 2;
    s->inverses = s->torn_scales + model.dae.torn_count;
    s->unknowns = SCRATCH(double, size);
    s->start_rates = SCRATCH(double, model.dae.state_count);

    const int32_t *algebraic = problem->place_of + model.dae.state_count;
    double *masses = SCRATCH(double, size), *arguments = SCRATCH(double, 1 + size);
    EACH(k, size) masses[k] = 1;
    EACH(k, model.dae.torn_count) masses[algebraic[k]] = 0;
    s->factors = new_factors(run, masses);
    s->step = (Step){
        .machine = machine_of(new_kernel(run, problem->rates, arguments, arguments + 1, s->window)),
        .factors = &s->factors,
        .inverse_pivots = s->factors.inverse_pivots,
        .output_places = problem->rates->output_places,
        .jacobian_places = problem->rates->jacobian_places,
        .blocks = problem->blocks,
        .masses = masses,
        .algebraic = algebraic,
        .constants = &s->constants,
        .t_argument = arguments,
        .x_argument = arguments + 1,
        .at_start = STATE(double, size),
        .at_stage = STATE(double, size),
        .inside = SCRATCH(double, size),
        .jacobian = SCRATCH(double, problem->rates->jacobian_count),
        .x0 = STATE(double, size),
        .x1 = STATE(double, size),
        .u = SCRATCH(double, problem->high_order.stages *size),
        .d0 = STATE(double, size),
        .d1 = STATE(double, size),
        .weights = SCRATCH(double, size),
        .scratch = SCRATCH(double, size),
        .q0 = SCRATCH(double, 0), /* it is given no zero-crossing functions: crossings.c watches those */
        .size = size,
        .algebraic_count = model.dae.torn_count,
        .output_count = size,
        .jacobian_count = problem->rates->jacobian_count,
    };
    return s;
}

/* The errors of the many steps of order 2 add up, so its tolerances are tightened. */
static void choose_method(Run *run) {
    Stepper *s = run->stepper;
    const bool is_loose = run->now->rtol >= LOOSE_RTOL && !model.dae.torn_count;
    const Method *method = s->method = is_loose ? &model.integration.low_order : &model.integration.high_order;
    double factor = 1;
    if (is_loose) factor = model.dae.state_count < LARGE_MODEL ? 0.1 : fmin(sqrt(run->now->rtol / LOW_ORDER_RTOL), 1);
    s->constants = (Constants){
        .gamma = method->gamma,
        .worst_error = method->worst_error,
        .atol = factor * run->now->atol,
        .rtol = factor * run->now->rtol,
    };
    s->step.alpha = method->alpha;
    s->step.a = method->a;
    s->step.c = method->c;
    s->step.gamma_i = method->gamma_i;
    s->step.e = method->e;
    s->step.d = method->d;
    s->step.defect_thetas = method->defect_thetas;
    s->step.stages = method->stages;
    s->step.a_rows = method->a_rows;
    s->step.defect_count = method->defect_count;
}

/* What is left out of the unknown for this entry of (x, z). */
static double offset_of(const Stepper *s, int k) {
    return k < model.dae.state_count && model.integration.is_total[k] ? s->window[1 + k] : 0;
}

static double scale_of(const Stepper *s, int k) {
    return k < model.dae.state_count ? model.dae.nominals[k] : s->torn_scales[k - model.dae.state_count];
}

static void read_point(const Run *run, double *unknowns) {
    EACH(k, model.dae.state_count + model.dae.torn_count)
        unknowns[model.integration.place_of[k]] =
            (run->at.x[k] - offset_of(run->stepper, k)) / scale_of(run->stepper, k);
}

/* Put the run's point at this share of the present step. */
void move_in_step(Run *run, double theta) {
    Stepper *s = run->stepper;
    dense_output(&s->step, theta, s->unknowns);
    EACH(k, model.dae.state_count + model.dae.torn_count)
        run->at.x[k] = offset_of(s, k) + scale_of(s, k) * s->unknowns[model.integration.place_of[k]];
    move_time(run,
              theta == 1 ? run->position->end : run->position->began + (run->position->tau + theta * run->position->h));
}

static void start_trackers(Run *run) {
    const Integration *problem = &model.integration;
    Stepper *s = run->stepper;
    const int count = problem->tracker_count;
    const int32_t *places = problem->place_of + model.dae.state_count + model.dae.torn_count;
    const double *tracked = call(s->tracked);
    EACH(k, count) {
        const int function = problem->tracked_functions[k];
        double width = tracked[count + k] * run->now->rtol + tracked[2 * count + k];
        if (!(width > 0 && isfinite(width))) width = LEAST_WIDTH * run->now->rtol;
        if (function >= 0) width = fmax(run->scales[function], run->peaks[function]);
        if (function >= 0 && !(width > run->now->atol)) width = 1;
        const double target = problem->tracker_weights[k] * s->constants.atol * asinh(tracked[k] / width);
        s->widths[k] = width;
        s->unknowns[places[k]] = isfinite(target) ? target : 0;
    }
    s->widths[count] = TRACKER_LAG * run->now->interval;
    s->widths[count + 1] = s->constants.atol;
}

static bool open_window(Run *run) {
    Stepper *s = run->stepper;
    if (!solve_loops(run, &run->at)) return false;
    copy(s->window, run->at.point, run->at.size);
    if (run->at.loops) measure_loops(run->at.loops, s->torn_scales);
    read_point(run, s->unknowns);
    start_trackers(run);
    run->position->is_regular = !run->at.loops || invert_loops(run->at.loops, s->inverses);
    run->position->is_regular &= begin(&s->step, s->unknowns) != 0;
    run->position->has_window = true;
    run->position->began = time_of(run);
    run->position->tau = 0;
    run->position->steps = 0;
    return true;
}

static double longest_step(const Run *run) {
    const Progress *now = run->now;
    if (!model.integration.needs_short_steps) return LOOKAHEAD * now->interval;
    if (!(now->stop_time > now->start_time)) return now->interval / LOOKS_IN_INTERVAL;
    return fmin(now->interval, (now->stop_time - now->start_time) / LOOKS_IN_RUN);
}

/* Make the step about as long as is `wanted`, and such that equal ones end at `limit`. */
static void plan_step(Run *run, double wanted, double limit) {
    Position *at = run->position;
    const double began = at->began, left = limit - began - at->tau;
    at->h = left <= wanted ? left : isinf(left) ? wanted : left / ceil(left / wanted - STRETCH);
    at->end = at->h == left ? limit : began + (at->tau + at->h);
    at->attempts++;
}

/* Whether the step that was just computed ends on another branch of a loop. Its window is then opened anew. */
static bool has_strayed(Run *run) {
    Stepper *s = run->stepper;
    if (!run->at.loops) return false;
    move_in_step(run, 1);
    const bool has_left = has_left_branch(&run->at);
    copy(run->at.point, s->window, run->at.size);
    if (has_left && open_window(run)) linearize(&s->step, 0);
    return has_left;
}

static bool rosenbrock_step(Run *run, double limit) {
    Stepper *s = run->stepper;
    Position *at = run->position;
    const double shortest = (model.dae.torn_count ? SHORTEST_WITH_LOOPS : SHORTEST) * run->now->interval;
    linearize(&s->step, at->tau);
    for (double most_growth = MOST_STEP_GROWTH;; most_growth = 1) {
        const double wanted = fmin(at->next_h, longest_step(run));
        plan_step(run, wanted, limit);
        double error = attempt(&s->step, at->tau, at->h);
        if (error <= 1 && has_strayed(run)) error = INFINITY;
        const double growth = fmin(SAFETY * pow(fmax(error, LEAST_ERROR), -1.0 / s->method->error_order), most_growth);
        at->next_h = at->h * fmax(growth, LEAST_STEP_GROWTH);
        if (growth > EASY_GROWTH) at->next_h = fmax(at->next_h, wanted);
        if (error <= 1) return at->tau + at->h > at->tau;
        if (at->next_h < shortest || at->tau + at->next_h / 2 == at->tau) return false;
    }
}

/* Where a loop is singular, as q |q| = dp is at rest, only Newton's method can follow it. So the states take a step
 * of Euler's method, whose error is half the change in their rates, and the loops are solved at its end. */
static bool euler_step(Run *run, double limit) {
    Stepper *s = run->stepper;
    Position *at = run->position;
    const int states = model.dae.state_count;
    copy(s->start_rates, call(run->at.values) + model.row_size, states);
    double wanted = fmin(at->next_euler_h, longest_step(run));
    for (; wanted > RESOLUTION * fabs(at->began) + SHORTEST * run->now->interval; wanted *= LEAST_STEP_GROWTH) {
        plan_step(run, wanted, limit);
        EACH(k, states) run->at.x[k] += at->h * s->start_rates[k];
        move_time(run, at->end);
        double error = solve_loops(run, &run->at) ? 0 : INFINITY;
        const double *rates = call(run->at.values) + model.row_size;
        EACH(k, states) {
            const double tolerance = s->constants.atol * model.dae.nominals[k] + s->constants.rtol * fabs(run->at.x[k]);
            const double own = at->h / 2 * fabs(rates[k] - s->start_rates[k]) / tolerance;
            error = isnan(own) ? INFINITY : fmax(error, own);
        }
        copy(s->step.x1, s->step.x0, model.integration.size);
        read_point(run, s->step.x1);
        copy(run->at.point, s->window, run->at.size);
        if (error <= 1) {
            EACH(k, model.integration.size) s->step.d0[k] = s->step.d1[k] = 0;
            at->next_h = at->next_euler_h = 2 * wanted;
            return true;
        }
    }
    return false;
}

/* Compute the next step, which ends no later than `limit`. The run's point is left at its beginning. */
bool compute_step(Run *run, double limit) {
    Stepper *s = run->stepper;
    Position *at = run->position;
    choose_method(run);
    if (at->has_window && at->steps < STEPS_IN_WINDOW && !model.dae.torn_count) {
        accept_step(&s->step, at->tau, at->h, 0, 0);
        at->tau += at->h;
    } else if (!open_window(run)) {
        return false;
    }
    at->steps++;
    if (at->next_h == 0) at->next_h = at->next_euler_h = FIRST_STEP * run->now->interval;
    if (at->is_regular && rosenbrock_step(run, limit)) {
        at->next_euler_h = FIRST_STEP * run->now->interval;
        return true;
    }
    return model.dae.torn_count && euler_step(run, limit);
}
