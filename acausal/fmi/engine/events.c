/* Event iteration: at one instant, change switches and fire clauses until nothing more changes. */

#include "run.h"

/* A crossing is idle if the switch has not left its threshold since the last. So many in a row are chatter ... */
#define IDLE_WITH_CLAUSES 8
#define IDLE_WITHOUT_CLAUSES 24     /* more, since such a switch is first given some hysteresis */
#define IDLE_SHARE 1e-2             /* ... if they fall within this share of the run */
#define BURST 1000                  /* and so are so many events ... */
#define BURST_SHARE 1e-6            /* ... within this share */
#define MOST_HYSTERESIS (NOISE / 4) /* tolerances */

/* The health of a choice of states falls to 0 as it turns singular. For a pendulum this is 6 degrees before that. */
#define LEAST_HEALTH 0.01 /* of that at the start */

typedef struct {
    double count, since;
} Streak;

struct Chatter {
    Streak *idle; /* of each switch */
    Streak *all;
    double *next_switches;
};

Chatter *new_chatter(Run *run) {
    Chatter *chatter = SCRATCH(Chatter, 1);
    chatter->idle = STATE(Streak, model.events.switch_count);
    chatter->all = STATE(Streak, 1);
    chatter->next_switches = SCRATCH(double, model.events.switch_count);
    return chatter;
}

static bool fail_by_chatter(Run *run, const char *text) {
    return fail(
        run,
        "the model chatters: this switches back and forth while time hardly advances.\n%s\n"
        "An FMU cannot slide along a threshold. Give it hysteresis (switch on at one level and off at another), "
        "a minimum time between changes, or a gradual law such as ac.smooth.step.",
        text);
}

/* Count one more. Returns whether that completes `length` of them within this share of the run. */
static bool is_too_quick(const Run *run, Streak *streak, int length, double share) {
    const double t = time_of(run);
    const double span = fmax(fmax(run->now->stop_time, t) - run->now->start_time, run->now->interval);
    if (streak->count == 0) streak->since = t;
    if (fmod(++streak->count, length) != 0) return false;
    const double took = t - streak->since;
    streak->since = t;
    return took <= share * span;
}

/* Fail on chatter; and give a switch that only the solver's error keeps crossing that much hysteresis. */
static bool check_chatter(Run *run, int k, bool has_fired) {
    const Events *events = &model.events;
    const int own = events->switch_of[k];
    const double tolerance = tolerance_of(run, k);
    const bool is_idle = events->in_equations[k] && !has_fired ? run->peaks[k] < NOISE * tolerance : was_faint(run, k);
    Streak *streak = run->chatter->idle + own;
    if (!is_idle) streak->count = 0;
    if (is_too_quick(run, run->chatter->all, BURST, BURST_SHARE) ||
        (is_idle && is_too_quick(run, streak, has_fired ? IDLE_WITH_CLAUSES : IDLE_WITHOUT_CLAUSES, IDLE_SHARE)))
        return fail_by_chatter(run, events->switch_texts[own]);
    if (streak->count > 1 && !has_fired)
        EACH(sibling, events->switched_count)
            if (events->switch_of[sibling] == own)
                run->floors[sibling] = fmin(run->floors[sibling], -fmin(streak->count, MOST_HYSTERESIS) * tolerance);
    return true;
}

static bool find_fixed_point(Run *run, bool has_ticks, bool *has_fired) {
    const Events *events = &model.events;
    double *next = run->chatter->next_switches;
    const char *last_cause = "";
    EACH(round, most_rounds()) {
        if (!solve_loops(run, &run->at)) return false;
        copy(next, run->at.held + events->first_switch, events->switch_count);
        /* At the very start, conditions count as they stand before any of them turns. */
        const int moved = run->now->is_start ? -1 : decide_switches(run, next);
        int fired;
        if (!step_clauses(run, next, has_ticks, &fired)) return false;
        if (fired < 0 && moved < 0 && !run->now->is_start && !has_ticks) return true;
        if (moved >= 0) last_cause = events->switch_texts[moved];
        if (fired >= 0) {
            allow_turning(run);
            last_cause = events->clause_texts[fired];
            *has_fired = true;
        }
        has_ticks = run->now->is_start = false;
    }
    return fail_by_chatter(run, last_cause);
}

static bool check_healths(Run *run, const double *values) {
    const Events *events = &model.events;
    for (int k = events->switched_count; k < events->count; k++) {
        if (run->floors[k] == 0) run->floors[k] = LEAST_HEALTH * values[k];
        if (run->located[k] || !(values[k] > run->floors[k]))
            return fail(run, "%s", events->health_texts[k - events->switched_count]);
    }
    return true;
}

static void note_resting(Run *run, const double *rates) {
    EACH(k, model.events.switched_count) {
        if (run->located[k]) run->is_resting[k] = run->now->has_bounced && fabs(rates[k]) < run->now->atol;
        if (rates[k] < -run->now->atol) run->is_resting[k] = false; /* it is lifted off */
    }
}

static void note_warnings(Run *run) {
    const double *holds = call(run->warning_checks);
    EACH(k, model.warnings.count)
        if (holds[k] == 0 && run->warnings[k] == HAS_HELD) run->warnings[k] = IS_BREACHED;
}

/* Iterate, and prepare the detection of the next event. */
static bool iterate(Run *run, bool has_ticks) {
    const Events *events = &model.events;
    bool has_fired = false;
    run->now->has_bounced = false;
    begin_switching(run);
    if (!find_fixed_point(run, has_ticks, &has_fired)) return false;

    const double *values = call(run->event_functions), *scales = values + 2 * events->count;
    const double *due = scales + events->count + events->switched_count + events->switch_count;
    run->now->next_due = INFINITY;
    EACH(k, events->timed_count)
        if (due[k] > just_after(time_of(run))) run->now->next_due = fmin(run->now->next_due, due[k]);
    EACH(k, events->count) run->scales[k] = isfinite(scales[k]) ? scales[k] : 0;
    set_floors(run);
    EACH(k, events->switched_count)
        if (run->located[k] && !check_chatter(run, k, has_fired)) return false;
    forget_peaks(run);
    note_resting(run, values + events->count);
    note_warnings(run);
    return check(run, &model.dae.checks, run->at.checks) && check_healths(run, values) && check_finite(run, &run->at) &&
           check_watched(run, values + events->timed_count);
}

/* Update the series, and iterate if anything calls for that: a crossing in `located`, a jump or a time event. */
bool handle_instant(Run *run) {
    Progress *now = run->now;
    const double instant = just_after(time_of(run));
    bool is_due = now->is_disturbed || now->next_due <= instant;
    if (now->next_break <= instant) is_due |= enter_pieces(run) || model.uses_input_rates;
    EACH(k, model.events.count) is_due |= run->located[k];
    now->is_disturbed = false;
    leave_step(run);
    /* There is more than one turn only if an importer has stepped past several ticks. */
    for (bool has_ticks = take_ticks(run); is_due || has_ticks; has_ticks = take_ticks(run)) {
        if (!iterate(run, has_ticks)) return false;
        EACH(k, model.events.count) {
            run->located[k] = false;
            run->directions[k] = 0;
        }
        is_due = false;
    }
    return true;
}
