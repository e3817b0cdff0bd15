/* Fire when-clauses, each on the rising edge of its condition. */

#include "run.h"

#define SAME_VALUE 1e-12 /* relative: two clauses that set one variable may differ by rounding */

struct Clauses {
    Kernel *kernel;
    bool *holding, *firing;
    double *old_switches;
    int *set_by; /* for each entry of (point, held), the clause that has set it in this round, or -1 */
};

Clauses *new_clauses(Run *run) {
    Clauses *c = SCRATCH(Clauses, 1);
    c->kernel = bind_tape(run, model.events.clauses, &run->at);
    c->holding = STATE(bool, model.events.clause_count);
    c->firing = SCRATCH(bool, model.events.clause_count);
    c->old_switches = SCRATCH(double, model.events.switch_count);
    c->set_by = SCRATCH(int, run->at.size);
    return c;
}

/* At the start, a condition that holds is an edge, unless the run is resumed. */
void start_clauses(Run *run) {
    const double *conditions = call(run->clauses->kernel);
    EACH(k, model.events.clause_count) run->clauses->holding[k] = model.is_resumed && conditions[k] != 0;
}

static void set_firing_flags(Run *run, double value) {
    EACH(k, model.events.clause_count)
        if (run->clauses->firing[k] && model.events.firing_flags[k] >= 0)
            run->at.held[model.events.firing_flags[k]] = value;
}

static double *target_of(Run *run, const Assignment *assignment) {
    return (assignment->is_held ? run->at.held : run->at.point) + assignment->place;
}

/* The clauses act at once: none sees what another sets, but through the flags of `ac.new`. */
static bool fire(Run *run) {
    const Events *events = &model.events;
    Clauses *c = run->clauses;
    set_firing_flags(run, 1);
    const double *values = call(c->kernel) + events->clause_count;
    set_firing_flags(run, 0);

    EACH(k, events->assignment_count) c->set_by[target_of(run, events->assignments + k) - run->at.point] = -1;
    EACH(k, events->assignment_count) {
        const Assignment *assignment = events->assignments + k;
        if (!c->firing[assignment->clause]) continue;
        const char *text = events->clause_texts[assignment->clause];
        const double value = assignment->sign * values[k];
        double *target = target_of(run, assignment);
        int *rival = c->set_by + (target - run->at.point);
        if (isnan(value) || (isinf(value) && !assignment->is_held)) return fail(run, "an event gives NaN:\n%s", text);
        if (*rival < 0) {
            run->now->has_bounced |= assignment->is_bounce && *target != value;
            *target = value;
            *rival = assignment->clause;
        } else if (value != *target && !(fabs(value - *target) <= SAME_VALUE * fmin(fabs(value), fabs(*target)))) {
            return fail(run, "two clauses set one variable at once, to %g and %g:\n%s\n%s\nSay which one wins.",
                        *target, value, events->clause_texts[*rival], text);
        }
    }
    return true;
}

/* One round: change the switches, let the clocks tick, and fire the clauses whose conditions become true.
 * `fired` is set to one of those, or to -1. */
bool step_clauses(Run *run, const double *next_switches, bool has_ticks, int *fired) {
    const Events *events = &model.events;
    Clauses *c = run->clauses;
    double *switches = run->at.held + events->first_switch, *clocks = run->at.held + model.first_clock;
    copy(c->old_switches, switches, events->switch_count);
    copy(switches, next_switches, events->switch_count);
    if (has_ticks) copy(clocks, run->ticks, model.clock_count);
    const double *conditions = call(c->kernel);
    EACH(k, model.clock_count) clocks[k] = 0;

    *fired = -1;
    EACH(k, events->clause_count) {
        c->firing[k] = conditions[k] != 0 && !c->holding[k];
        c->holding[k] = conditions[k] != 0;
        if (c->firing[k]) *fired = k;
    }
    if (*fired < 0) return true;
    copy(switches, c->old_switches, events->switch_count); /* the right sides see the values from before the event */
    if (!fire(run)) return false;
    copy(switches, next_switches, events->switch_count);
    return true;
}
