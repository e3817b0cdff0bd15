/* Consistent initialization: from the parameters and the start values to a point that satisfies all equations. */

#include "run.h"

/* Compute the parameters that depend on others. Returns whether all are in range. */
bool derive_parameters(Run *run) {
    const double *derived = call(run->derived);
    copy(run->at.p, derived, model.parameter_count);
    copy(run->start.p, derived, model.parameter_count);
    copy(run->periods, derived + model.parameter_count, model.clock_count);
    copy(run->clock_starts, derived + model.parameter_count + model.clock_count, model.clock_count);
    return check(run, &model.parameter_checks, run->parameter_checks);
}

static void load_row(Evaluator *at, double t, const double *row) {
    at->point[0] = t;
    forget_branches(at);
    EACH(k, at->held - at->x) at->x[k] = row[at->dae->columns[k]];
    copy(at->held, row + model.row_size - model.held_count, model.held_count);
}

/* Give each switch the value of its relation. Returns whether any has changed. */
static bool follow_relations(Run *run) {
    double *switches = run->start.held + model.events.first_switch;
    const double *live = call(run->start_switches);
    bool has_changed = false;
    EACH(k, model.events.switch_count) {
        const double value = isfinite(live[k]) ? live[k] : 0;
        has_changed |= value != switches[k];
        switches[k] = value;
    }
    return has_changed;
}

/* Set the switches by the guess, and then by each solution until they stay. A cycle is left to the event iteration. */
static bool solve_with_switches(Run *run) {
    for (int round = 0; round < most_rounds() && follow_relations(run); round++) continue;
    bool is_solved = solve_loops(run, &run->start);
    for (int round = 0; round < most_rounds() && follow_relations(run); round++)
        is_solved = solve_loops(run, &run->start);
    return is_solved;
}

/* Go to the start, as it is before any when-clause. It may be called again after parameters or inputs are set. */
bool solve_start(Run *run) {
    const double t = run->at.point[0] = run->now->start_time;
    if (!derive_parameters(run)) return false;
    const double *guesses = call(run->guesses);
    EACH(k, model.row_size) run->row[k] = isnan(run->given_starts[k]) ? guesses[k] : run->given_starts[k];
    load_row(&run->at, t, run->row);
    start_timeline(run);

    load_row(&run->start, t, run->row);
    copy(run->start.u, run->at.u, 2 * model.input_count);
    if (!(model.is_resumed ? solve_loops(run, &run->start) : solve_with_switches(run))) return false;
    if (!check_finite(run, &run->start) || !check(run, &model.start.checks, run->start.checks)) return false;

    load_row(&run->at, t, call(run->start.values));
    start_clauses(run);
    run->now->is_start = !model.is_resumed;
    run->now->is_disturbed = true;
    run->now->last_event = t;
    return true;
}
