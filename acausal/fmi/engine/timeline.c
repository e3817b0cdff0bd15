/* What depends on the time alone: the inputs, one linear piece at a time, and the clocks. */

#include "run.h"

/* It is exact at both ends, so that rounding is not taken for a jump. */
static double value_on(const Piece *piece, double t) {
    if (piece->slope == 0 || t <= just_after(piece->start)) return piece->first;
    if (just_after(t) >= piece->end) return piece->last;
    return piece->first + piece->slope * (t - piece->start);
}

/* Before its first sample and after its last, a series keeps their values. */
static Piece piece_after(const Series *series, double t) {
    int passed = 0, end = series->count;
    while (passed < end) {
        const int middle = (passed + end) / 2;
        if (series->times[middle] <= just_after(t)) passed = middle + 1;
        else end = middle;
    }
    const double *times = series->times + passed, *values = series->values + passed;
    if (passed == 0) return (Piece){-INFINITY, times[0], values[0], values[0], 0};
    if (passed == series->count) return (Piece){times[-1], INFINITY, values[-1], values[-1], 0};
    const double last = series->holds ? values[-1] : values[0];
    return (Piece){times[-1], times[0], values[-1], last, (last - values[-1]) / (times[0] - times[-1])};
}

/* Set the time, and the inputs to their values then on the present pieces. */
void move_time(Run *run, double t) {
    run->at.point[0] = t;
    EACH(k, model.input_count) run->at.u[k] = value_on(run->pieces + k, t);
}

/* Give an input that has no series this value and slope from now on. */
void hold_input(Run *run, int k, double value, double slope) {
    run->pieces[k] = (Piece){time_of(run), INFINITY, value, value, slope};
    run->at.u[k] = value;
    run->at.du[k] = slope;
}

/* Move the series on to the pieces that follow the present time. Returns whether any jumps. */
bool enter_pieces(Run *run) {
    const double t = time_of(run);
    bool jumps = false;
    run->now->next_break = INFINITY;
    EACH(k, model.input_count) {
        Piece *piece = run->pieces + k;
        if (piece->end <= just_after(t)) {
            *piece = piece_after(model.series + k, t);
            jumps |= value_on(piece, t) != run->at.u[k];
            run->at.u[k] = value_on(piece, t);
            run->at.du[k] = piece->slope;
        }
        run->now->next_break = fmin(run->now->next_break, piece->end);
    }
    return jumps;
}

/* It is computed from the count, so that the ticks do not drift. */
static double next_tick_of(const Run *run, int k) {
    return run->clock_starts[k] + run->tick_counts[k] * run->periods[k];
}

static void find_next_tick(Run *run) {
    run->now->next_tick = INFINITY;
    EACH(k, model.clock_count) run->now->next_tick = fmin(run->now->next_tick, next_tick_of(run, k));
}

/* Mark in `ticks` the clocks that are due. Returns whether any is. Each tick is given once. */
bool take_ticks(Run *run) {
    const double next = run->now->next_tick;
    if (next > just_after(time_of(run))) return false;
    EACH(k, model.clock_count) {
        run->ticks[k] = next_tick_of(run, k) <= just_after(next);
        run->tick_counts[k] += run->ticks[k];
    }
    find_next_tick(run);
    return true;
}

/* The inputs that have no series keep the values that the point has. */
void start_timeline(Run *run) {
    const double t = time_of(run);
    EACH(k, model.input_count) {
        if (model.series[k].count) run->pieces[k].end = -INFINITY;
        else hold_input(run, k, run->at.u[k], run->pieces[k].slope);
    }
    enter_pieces(run);
    EACH(k, model.clock_count) {
        run->tick_counts[k] = fmax(floor((t - run->clock_starts[k]) / run->periods[k]), 0);
        const double tick = next_tick_of(run, k);
        if (model.has_ticked ? tick <= just_after(t) : tick + RESOLUTION * fabs(t) < t) run->tick_counts[k]++;
    }
    find_next_tick(run);
    run->now->next_due = INFINITY;
}

double next_time_event(const Run *run) {
    return fmin(fmin(run->now->next_break, run->now->next_tick), run->now->next_due);
}
