/* Find the first zero crossing within a step, on its dense output. */

#include "run.h"

#define PARTS 4 /* into which an interval is divided */
#define DEPTH 4 /* of such divisions, where a function crosses or may dip under its floor and come back */
#define TIME_WIDTH (0.1 * RESOLUTION) /* of the time: how closely a crossing is bracketed */
#define LEAST_WIDTH 1e-15             /* of the place in the step: what rounding allows */
#define MOST_LOCATING_STEPS 200

typedef enum { CLEAR, CROSSED, FAILED } Finding;

#define EACH_WATCHED(k) EACH(k, WATCHED_COUNT)
#define OF_WATCHED(array) ((array) + model.events.timed_count)

double *new_samples(Run *run) { return SCRATCH(double, DEPTH *(PARTS + 1) * WATCHED_COUNT); }

/* The run has passed a point with these values, none of which is crossed. */
void pass_values(Run *run, const double *watched) {
    for (int k = model.events.timed_count; k < model.events.switched_count; k++) {
        run->peaks[k] = fmax(run->peaks[k], watched[k - model.events.timed_count]);
        if (run->floors[k] < 0 && run->peaks[k] > NOISE * tolerance_of(run, k)) run->floors[k] = 0;
    }
}

/* Fail on a NaN; and on sinking through a contact, on which acausal's own run would rest. */
bool check_watched(Run *run, const double *watched) {
    const Events *events = &model.events;
    for (int k = events->timed_count; k < events->switched_count; k++) {
        const double value = watched[k - events->timed_count];
        const char *text = events->switch_texts[events->switch_of[k]];
        if (isnan(value) && events->must_be_defined[k - events->timed_count])
            return fail(run, "this relation compares a NaN:\n%s", text);
        if (run->is_resting[k] && value > NOISE * tolerance_of(run, k))
            return fail(run,
                        "a bounce has ended in a contact, and an FMU cannot rest on one:\n%s\n"
                        "Write the contact as a stiff spring and a damper.",
                        text);
    }
    return true;
}

/* Move to this share of the step, and give the watched functions there. NULL if a loop has no solution. */
static const double *watched_at(Run *run, double theta) {
    move_in_step(run, theta);
    return !model.events.watches_torn || solve_loops(run, &run->at) ? call(run->watched) : NULL;
}

static bool any_crossed(const Run *run, const double *values) {
    EACH_WATCHED(k)
        if (values[k] < OF_WATCHED(run->floors)[k]) return true;
    return false;
}

/* Between two samples, a function can be lower than at both by about the second difference around them. */
static bool may_dip(const Run *run, const double *samples, int part) {
    const int n = WATCHED_COUNT;
    EACH_WATCHED(k) {
        const double *at = samples + part * n + k;
        const double before = part > 0 ? at[-n] - 2 * at[0] + at[n] : 0;
        const double after = part < PARTS - 1 ? at[0] - 2 * at[n] + at[2 * n] : 0;
        const double clearance = fmin(at[0], at[n]) - OF_WATCHED(run->floors)[k];
        if (fmax(before, after) > clearance + fabs(at[n] - at[0]) + run->now->atol) return true;
    }
    return false;
}

/* The lowest height over its floor, of the functions that are under it at the end of the bracket. */
static double lowest_height(const Run *run, const double *values, const double *at_end) {
    const double *floors = OF_WATCHED(run->floors);
    double lowest = INFINITY;
    EACH_WATCHED(k)
        if (at_end[k] < floors[k]) lowest = fmin(lowest, values[k] - floors[k]);
    return lowest;
}

/* Move to just past the crossing: by regula falsi, with a bisection after each step that gains little. */
static Finding locate(Run *run, double low, double high, const double *at_start, const double *at_end) {
    move_in_step(run, low);
    const double began = time_of(run);
    move_in_step(run, high);
    const double width = fmax(TIME_WIDTH * fabs(began) / (time_of(run) - began) * (high - low), LEAST_WIDTH * high);
    double at_low = lowest_height(run, at_start, at_end), at_high = lowest_height(run, at_end, at_end);
    bool bisects = false;
    for (int count = 0; high - low > 2 * width && count < MOST_LOCATING_STEPS; count++) {
        const double length = high - low;
        const double share = bisects || !(at_low > at_high) ? 0.5 : at_low / (at_low - at_high);
        const double guess = fmin(fmax(low + share * length, low + width), high - width);
        const double *values = watched_at(run, guess);
        if (!values) return FAILED;
        const double height = lowest_height(run, values, at_end);
        if (height < 0) {
            high = guess;
            at_high = height;
        } else {
            low = guess;
            at_low = height;
            EACH_WATCHED(k) OF_WATCHED(run->peaks)[k] = fmax(OF_WATCHED(run->peaks)[k], values[k]);
        }
        bisects = !bisects && high - low > length / 2;
    }
    const double *values = watched_at(run, high);
    if (!values) return FAILED;
    EACH_WATCHED(k) {
        OF_WATCHED(run->located)[k] = values[k] < OF_WATCHED(run->floors)[k];
        OF_WATCHED(run->directions)[k] = at_end[k] - at_start[k];
    }
    return CROSSED;
}

static double division(double from, double to, int part) {
    return part == PARTS ? to : from + (to - from) * part / PARTS;
}

static Finding search(Run *run, double from, double to, int depth) {
    const int n = WATCHED_COUNT;
    double *samples = run->samples + depth * (PARTS + 1) * n;
    EACH(part, PARTS + 1) {
        const double *values = watched_at(run, division(from, to, part));
        if (!values) return FAILED;
        copy(samples + part * n, values, n);
    }
    EACH(part, PARTS) {
        const double low = division(from, to, part), high = division(from, to, part + 1);
        const double *at_start = samples + part * n, *at_end = at_start + n;
        const bool crosses = any_crossed(run, at_end);
        if (depth + 1 < DEPTH && (crosses || may_dip(run, samples, part))) {
            const Finding finding = search(run, low, high, depth + 1);
            if (finding != CLEAR) return finding;
        } else if (crosses) {
            return locate(run, low, high, at_start, at_end);
        }
        if (!check_watched(run, at_end)) return FAILED;
        pass_values(run, at_end);
    }
    return CLEAR;
}

/* Move from one share of the step to another, or to the first crossing on the way, which is marked in `located`. */
bool search_step(Run *run, double from, double to, bool *has_crossed) {
    const Finding finding = WATCHED_COUNT ? search(run, from, to, 0) : CLEAR;
    if (finding == CLEAR) move_in_step(run, to);
    *has_crossed = finding == CROSSED;
    return finding != FAILED;
}
