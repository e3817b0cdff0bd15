/* The main loop of Co-Simulation: step, search the step for an event, and handle that.
 *
 * While the importer leaves the inputs alone, a step may reach past the time that was asked for, which its dense
 * output then serves. So short communication steps cost little. */

#include "run.h"

#define STALL_ATTEMPTS 100000 /* so many steps must cover ... */
#define STALL_SHARE 1e-3      /* ... this share of the communication step */
#define NEAR_FLOOR 1e-6       /* of its peak: only a function that is so near is worth its rate */
#define TOUCHING 10           /* tolerances from zero, within which a falling function crosses when steps fail */

static bool fail_as_stuck(Run *run) {
    const double *rates = call(run->at.values) + model.row_size;
    const char *fastest = "none";
    double highest = 0;
    EACH(k, model.dae.state_count) {
        const double speed = fabs(rates[k]) / (fabs(run->at.x[k]) + model.dae.nominals[k]);
        if (speed > highest) fastest = model.column_names[model.dae.columns[k]];
        highest = fmax(highest, speed);
    }
    return check_finite(run, &run->at) &&
           fail(run,
                "the solver cannot go on: just ahead, an equation is undefined, jumps, or has no solution. The state "
                "that moves fastest is %s. A run in acausal itself tells the cause.",
                fastest);
}

/* Steps fail here. The model may be undefined just beyond an event that would have prevented that. */
static bool recover(Run *run) {
    const double *values = call(run->event_functions), *rates = values + model.events.count;
    bool is_touching = false;
    for (int k = model.events.timed_count; k < model.events.switched_count; k++)
        is_touching |= run->located[k] = values[k] <= TOUCHING * tolerance_of(run, k) && rates[k] < 0;
    if (!is_touching || time_of(run) <= run->now->last_event) return fail_as_stuck(run);
    run->now->last_event = time_of(run);
    run->position->next_h = 0;
    return handle_instant(run);
}

static bool has_stalled(Run *run) {
    Position *at = run->position;
    if (at->attempts < STALL_ATTEMPTS) return false;
    const double covered = time_of(run) - at->stall_time;
    at->attempts = 0;
    at->stall_time = time_of(run);
    return covered < STALL_SHARE * run->now->interval;
}

/* Afterwards the run is in a new step, unless that failed and an event has been handled instead. */
static bool enter_step(Run *run, double limit) {
    if (has_stalled(run)) return fail_as_stuck(run);
    if (!compute_step(run, limit)) return solve_loops(run, &run->at) && recover(run);
    run->position->theta = 0;
    run->position->is_in_step = true;
    return true;
}

/* The run has been changed, so that the rest of the present step does not hold. */
void leave_step(Run *run) {
    run->position->has_window = false;
    run->position->is_in_step = false;
}

/* Go on in the present step: to its end, to `until` or to an event, whichever comes first. */
static bool follow_step(Run *run, double until) {
    Position *at = run->position;
    const double theta = just_after(until) >= at->end ? 1 : (until - at->began - at->tau) / at->h;
    bool has_crossed;
    if (!search_step(run, at->theta, theta, &has_crossed)) return false;
    at->theta = theta;
    at->is_in_step = theta < 1;
    if (has_crossed) run->now->last_event = time_of(run);
    else if (theta < 1) move_time(run, until);
    return has_crossed || next_time_event(run) <= just_after(time_of(run)) ? handle_instant(run) : true;
}

/* A crossing that is due within rounding counts as at this instant, so that the importer reads what follows it. */
static bool handle_imminent_crossings(Run *run) {
    const Events *events = &model.events;
    const double *watched = call(run->watched);
    bool is_any_due = false;
    for (int k = events->timed_count; k < events->switched_count; k++) {
        const double height = watched[k - events->timed_count] - run->floors[k];
        if (!(height < NEAR_FLOOR * run->peaks[k])) continue;
        const double rate = call(run->event_functions)[events->count + k];
        run->located[k] = rate < 0 && height <= -rate * RESOLUTION * fabs(time_of(run));
        is_any_due |= run->located[k];
    }
    return is_any_due ? handle_instant(run) : true;
}

/* Run until this time, through all events on the way and at it. */
bool advance(Run *run, double until) {
    Position *at = run->position;
    run->now->interval = until - time_of(run);
    const bool may_look_ahead = !run->now->is_disturbed; /* inputs that were just set are likely to be set again */
    at->attempts = 0;
    at->stall_time = time_of(run);
    if (run->now->is_disturbed && !handle_instant(run)) return false;
    while (just_after(time_of(run)) < until) {
        const double limit = fmin(next_time_event(run), may_look_ahead ? INFINITY : until);
        if (!(at->is_in_step ? follow_step(run, until) : enter_step(run, limit))) return false;
    }
    return solve_loops(run, &run->at) && handle_imminent_crossings(run) && check_finite(run, &run->at);
}
