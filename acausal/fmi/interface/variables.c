/* Get and set variables by their value references, in their declared units. */

#include "instance.h"

static int input_column(int k) { return model.row_size - model.held_count - 2 * model.input_count + k; }

/* Bring `values` up to date. Reading must not change the run, so what it has to do for that is undone. */
Status update_values(Instance *in, const char *caller) {
    if (in->is_current) return STATUS_OK;
    Run *run = in->run;
    const bool has_pending_events = in->phase == STEP_MODE && run->now->is_disturbed;
    bool is_well = true;
    if (has_pending_events) {
        save_state(run, in->spare_state);
        is_well = handle_instant(run);
    } else if (in->phase & BEFORE_START) {
        is_well = solve_start(run);
    } else if (in->phase & EXCHANGING) {
        is_well = solve_loops(run, &run->at) && check_finite(run, &run->at);
    }
    copy(in->values, call(run->at.values), model.dae.values->output_count);
    if (has_pending_events) restore_state(run, in->spare_state);
    in->is_current = is_well;
    /* In Continuous-Time Mode the point may be a solver's trial, and a shorter step may do. */
    return is_well
               ? STATUS_OK
               : report(in, in->phase == CONTINUOUS_MODE ? STATUS_DISCARD : STATUS_ERROR, caller, "%s", run->message);
}

static bool are_known(Instance *in, const char *caller, const uint32_t *references, size_t count,
                      const double *values) {
    if (count && !(references && values)) return !report(in, STATUS_ERROR, caller, "An array is NULL.");
    for (size_t k = 0; k < count; k++)
        if (references[k] >= (uint32_t)model.variable_count)
            return !report(in, STATUS_ERROR, caller, "No variable has the value reference %lu.",
                           (unsigned long)references[k]);
    return true;
}

/* Whether its value is known with nothing solved. Before the start, other values may still be on their way. */
static bool is_given(Instance *in, const Variable *variable, double *value) {
    Run *run = in->run;
    const bool is_early = in->phase & BEFORE_START;
    if (variable->role == TIME) {
        *value = time_of(run);
    } else if (variable->role == PARAMETER || variable->role == DERIVED_PARAMETER) {
        *value = call(run->derived)[variable->place];
    } else if (variable->role == INPUT && !is_early) {
        *value = run->at.u[variable->place];
    } else if (is_early && (variable->role == INPUT || variable->role == STARTED)) {
        const int column = variable->role == INPUT ? input_column(variable->place) : variable->place;
        derive_parameters(run);
        *value = isnan(run->given_starts[column]) ? call(run->guesses)[column] : run->given_starts[column];
    } else {
        return false;
    }
    return true;
}

Status get_variables(Instance *in, const char *caller, const uint32_t *references, size_t count, double *values) {
    if (!is_allowed(in, caller, ANY_PHASE) || !are_known(in, caller, references, count, values)) return STATUS_ERROR;
    for (size_t k = 0; k < count; k++) {
        const Variable *variable = model.variables + references[k];
        double value;
        if (!is_given(in, variable, &value)) {
            const Status status = update_values(in, caller);
            if (status) return status;
            const int place = variable->place;
            value =
                variable->role == INDICATOR ? indicator_of(in->run, call(in->run->watched), place) : in->values[place];
        }
        values[k] = (value - variable->offset) / variable->scale + 0.0; /* adding zero turns -0.0 into 0.0 */
    }
    return STATUS_OK;
}

/* Why this value cannot be set now, or NULL if it can. */
static const char *obstacle(const Instance *in, const Variable *variable, double value) {
    switch (variable->role) {
    case INPUT: return isfinite(value) ? NULL : "an input must be finite";
    case PARAMETER:
    case STARTED:
        if (!(in->phase & BEFORE_START)) return "it can be set only until the end of Initialization Mode";
        return isnan(value) ? "the value is NaN" : NULL;
    case DERIVED_PARAMETER:
        return "it is computed from other parameters. Set those, or export it with a value of its own";
    default: return "the model computes it, or it follows a series. It is not an input of this FMU";
    }
}

static void set_variable(Instance *in, const Variable *variable, double value) {
    Run *run = in->run;
    const int place = variable->place;
    if (variable->role == PARAMETER) {
        run->given_parameters[place] = value;
    } else if (in->phase & BEFORE_START) {
        run->given_starts[variable->role == INPUT ? input_column(place) : place] = value;
    } else if (value != run->at.u[place]) {
        hold_input(run, place, value, run->at.du[place]);
        run->now->is_disturbed = true;
    } else {
        return;
    }
    in->is_current = false;
}

Status set_variables(Instance *in, const char *caller, const uint32_t *references, size_t count, const double *values) {
    if (!is_allowed(in, caller, BEFORE_START | RUNNING) || !are_known(in, caller, references, count, values))
        return STATUS_ERROR;
    for (size_t k = 0; k < count; k++) {
        const Variable *variable = model.variables + references[k];
        const char *why = obstacle(in, variable, values[k]);
        if (why) return report(in, STATUS_ERROR, caller, "%s cannot be set: %s.", variable->name, why);
    }
    for (size_t k = 0; k < count; k++) {
        const Variable *variable = model.variables + references[k];
        set_variable(in, variable, values[k] * variable->scale + variable->offset);
    }
    return STATUS_OK;
}

/* Let inputs change at these rates during the next step. */
Status set_input_slopes(Instance *in, const char *caller, const uint32_t *references, size_t count, const int *orders,
                        const double *slopes) {
    if (!is_allowed(in, caller, STEP_MODE | BEFORE_START) || !are_known(in, caller, references, count, slopes))
        return STATUS_ERROR;
    for (size_t k = 0; k < count; k++) {
        const Variable *variable = model.variables + references[k];
        if (variable->role != INPUT || !orders || !isfinite(slopes[k]) || (orders[k] != 1 && slopes[k] != 0))
            return report(in, STATUS_ERROR, caller,
                          "It takes a finite first derivative of an input, which this of %s is not.", variable->name);
    }
    for (size_t k = 0; k < count; k++) {
        const Variable *variable = model.variables + references[k];
        const double slope = slopes[k] * variable->scale;
        if (orders[k] != 1 || slope == in->run->at.du[variable->place]) continue;
        hold_input(in->run, variable->place, in->run->at.u[variable->place], slope);
        in->run->now->is_disturbed = true;
        in->is_current = false;
    }
    return STATUS_OK;
}

/* For the types of which the FMU has no variable. Some importers ask for none of each. */
Status no_variables(Instance *in, const char *caller, size_t count) {
    return in && !count ? STATUS_OK : report(in, STATUS_ERROR, caller, "All variables of this FMU are 64-bit reals.");
}
