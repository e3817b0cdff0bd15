/* Model Exchange: the importer integrates the states and locates the events, and the FMU does the rest. */

#include "instance.h"

#define LEAST_INDICATOR 1e-100 /* the standard tells > 0 from <= 0, and solvers multiply two values to find a root */
#define LOCATED 1e-6 /* of a function's size: one that is further under its floor has jumped, or been stepped over */
#define EARLY 1e-9   /* of the time: by so much may an importer's rounding fall short of a time event */
#define DRIFT 0.5    /* of a total's change in a step */

/* It is positive until there is an event, and again after it. */
double indicator_of(const Run *run, const double *watched, int k) {
    const double height = watched[k] - run->floors[model.events.timed_count + k];
    if (!isfinite(height)) return height < 0 ? -1 : 1;
    return height < 0 ? height - LEAST_INDICATOR : height + LEAST_INDICATOR;
}

static bool is_vector(Instance *in, const char *caller, const double *values, size_t count, int expected) {
    if (count == (size_t)expected && (values || !count)) return true;
    return !report(in, STATUS_ERROR, caller, "It takes an array of %d values, not of %lu.", expected,
                   (unsigned long)count);
}

Status change_mode(Instance *in, const char *caller, int from, int to) {
    if (!is_allowed(in, caller, from)) return STATUS_ERROR;
    if (to == CONTINUOUS_MODE && in->run->now->is_start)
        return report(in, STATUS_ERROR, caller,
                      "The discrete states must be updated first, for the events at the start.");
    if (to == TERMINATED) update_values(in, caller); /* so that the last values can still be read */
    in->phase = to;
    return STATUS_OK;
}

Status set_time(Instance *in, const char *caller, double t) {
    if (!is_allowed(in, caller, EXCHANGING)) return STATUS_ERROR;
    if (!isfinite(t)) return report(in, STATUS_ERROR, caller, "The time must be finite.");
    in->is_current &= t == time_of(in->run);
    move_time(in->run, t);
    return STATUS_OK;
}

Status set_states(Instance *in, const char *caller, const double *states, size_t count) {
    if (!is_allowed(in, caller, EXCHANGING) || !is_vector(in, caller, states, count, model.dae.state_count))
        return STATUS_ERROR;
    EACH(k, model.dae.state_count) {
        const Variable *variable = model.variables + model.state_variables[k];
        in->run->at.x[k] = states[k] * variable->scale + variable->offset;
    }
    in->is_current = false;
    return STATUS_OK;
}

Status get_state_vector(Instance *in, const char *caller, StateVector which, double *values, size_t count) {
    if (!is_allowed(in, caller, ANY_PHASE) || !is_vector(in, caller, values, count, model.dae.state_count))
        return STATUS_ERROR;
    const bool needs_solution = which == DERIVATIVES || (which == STATES && in->phase & BEFORE_START);
    const Status status = needs_solution ? update_values(in, caller) : STATUS_OK;
    if (status) return status;
    EACH(k, model.dae.state_count) {
        const Variable *variable = model.variables + model.state_variables[k];
        if (which == STATES) values[k] = (in->run->at.x[k] - variable->offset) / variable->scale;
        else if (which == DERIVATIVES) values[k] = in->values[model.row_size + k] / variable->scale;
        else values[k] = model.dae.nominals[k] / fabs(variable->scale);
    }
    return STATUS_OK;
}

Status get_indicators(Instance *in, const char *caller, double *indicators, size_t count) {
    if (!is_allowed(in, caller, ANY_PHASE) || !is_vector(in, caller, indicators, count, WATCHED_COUNT))
        return STATUS_ERROR;
    const Status status = model.events.watches_torn || in->phase & BEFORE_START ? update_values(in, caller) : STATUS_OK;
    if (status) return status;
    const double *watched = call(in->run->watched);
    EACH(k, WATCHED_COUNT) indicators[k] = indicator_of(in->run, watched, k);
    return STATUS_OK;
}

/* Note the present point as the beginning of the importer's next step. The loops must have been solved. */
static void note_step(Run *run) {
    copy(run->last_step, run->at.point, 1 + model.dae.state_count);
    copy(run->last_step + 1 + model.dae.state_count, call(run->at.values) + model.row_size, model.dae.state_count);
}

/* Whether a total has changed in a way that its rates at both ends of the step do not explain. A solver that keeps its
 * Jacobian past a corner in a law, as CVODE does when a tank stops flooding, goes on with the law from before. */
static bool has_drifted(Run *run) {
    const double *before = run->last_step + 1, *rates_before = before + model.dae.state_count;
    const double *rates = call(run->at.values) + model.row_size;
    const double h = time_of(run) - run->last_step[0];
    EACH(k, model.dae.state_count)
        if (model.integration.is_total[k]) {
            const double change = run->at.x[k] - before[k];
            const double low = h * fmin(rates_before[k], rates[k]), high = h * fmax(rates_before[k], rates[k]);
            if (fmax(low - change, change - high) > DRIFT * fabs(change) + run->now->atol * model.dae.nominals[k])
                return true;
        }
    return false;
}

/* It asks for an event wherever one is due, also if the importer has not noticed that; and to restart a solver
 * that has drifted. */
Status complete_step(Instance *in, const char *caller, bool *needs_event) {
    *needs_event = false;
    if (!is_allowed(in, caller, CONTINUOUS_MODE)) return STATUS_ERROR;
    Run *run = in->run;
    if (!solve_loops(run, &run->at)) return outcome(in, caller, false);
    const double *watched = call(run->watched);
    *needs_event = next_time_event(run) <= just_after(time_of(run));
    EACH(k, WATCHED_COUNT) *needs_event |= indicator_of(run, watched, k) < 0;
    if (*needs_event) return STATUS_OK;
    *needs_event = has_drifted(run);
    note_step(run);
    pass_values(run, watched);
    return outcome(in, caller, check_watched(run, watched) && check(run, &model.dae.checks, run->at.checks));
}

/* Mark the functions that the importer has just found to cross. */
static void mark_located(Run *run) {
    const double *watched = call(run->watched);
    for (int k = model.events.timed_count; k < model.events.count; k++) {
        const double depth = run->floors[k] - watched[k - model.events.timed_count];
        run->located[k] = depth > 0 && depth < run->now->atol + LOCATED * fmax(run->scales[k], run->peaks[k]);
        run->directions[k] = run->located[k] ? -1 : 0;
    }
}

/* One call does the whole event iteration. `next_time` is infinite if no time event is ahead. */
Status update_discrete_states(Instance *in, const char *caller, bool *have_states_changed, double *next_time) {
    *have_states_changed = false;
    *next_time = INFINITY;
    if (!is_allowed(in, caller, EVENT_MODE)) return STATUS_ERROR;
    Run *run = in->run;
    const size_t size = (size_t)model.dae.state_count * sizeof(double);
    const double t = time_of(run), due = next_time_event(run);
    memcpy(in->spare_state, run->at.x, size);
    if (t < due && due - t <= EARLY * fabs(t)) move_time(run, due);
    if (!solve_loops(run, &run->at)) return outcome(in, caller, false);
    if (t > run->now->start_time) mark_located(run);
    run->now->is_disturbed = true;
    const bool is_well = handle_instant(run);
    note_step(run);
    *have_states_changed = memcmp(in->spare_state, run->at.x, size) != 0;
    *next_time = next_time_event(run);
    return outcome(in, caller, is_well);
}
