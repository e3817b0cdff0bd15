/* Which switches change at one instant. The rules are those of acausal's own runs.
 *
 * A zero-crossing function that is clearly negative changes its switch. One that is zero, as far as rounding can tell,
 * goes by its direction: the switch takes the value that it will have just after. So relations that cross together
 * change together, and one that an event turns back, as in a bounce, is ready again at once. */

#include "run.h"

#define SPARE_ROUNDS 100 /* beyond two for each switch and clause, which a chain of events could need */
#define FAINT 4          /* times atol: a function that has stayed under this has not been clear of zero */

/* Shares of a function's scale. */
#define ROUNDING 1e-13
#define LOCATION_ERROR 1e-9

#define TORN_ERROR 1e-3 /* of atol: what solving the algebraic loops may add to that */
#define TINY 1e-299     /* keeps a floor under zero where there is neither scale nor rate */
#define SAME_RATE 1e-9  /* relative */

typedef struct {
    double value, rounding;
    bool is_faint, is_at_zero, is_forced, is_falling, is_changing;
    bool is_misled; /* its rate points against the way that the solution took it */
} FunctionNotes;

typedef struct {
    double location_error; /* how far from zero its function was when it was located */
    double false_speed;    /* the size of a rate that pointed the wrong way at first */
    int turns;             /* how often it has changed by direction */
    bool has_turned;       /* since clauses last fired */
    bool has_moved, moved_last;
} SwitchNotes;

/* All of it lasts for one event iteration. */
struct Switching {
    FunctionNotes *functions;
    SwitchNotes *switches;
    uint64_t *seen; /* the hash of the held values in each round */
    int round, last_moved_count;
    bool is_one_by_one;
};

#define EACH_FUNCTION(k) EACH(k, model.events.switched_count)

int most_rounds(void) { return SPARE_ROUNDS + 2 * (model.events.switch_count + model.events.clause_count); }

Switching *new_switching(Run *run) {
    Switching *s = SCRATCH(Switching, 1);
    s->functions = SCRATCH(FunctionNotes, model.events.switched_count);
    s->switches = SCRATCH(SwitchNotes, model.events.switch_count);
    s->seen = SCRATCH(uint64_t, most_rounds());
    return s;
}

static SwitchNotes *switch_of(const Run *run, int k) { return run->switching->switches + model.events.switch_of[k]; }

void begin_switching(Run *run) {
    Switching *s = run->switching;
    s->round = s->last_moved_count = 0;
    s->is_one_by_one = false;
    EACH(k, model.events.switch_count) s->switches[k] = (SwitchNotes){.false_speed = NAN};
    EACH_FUNCTION(k)
        s->functions[k] =
            (FunctionNotes){.is_faint = run->peaks[k] < FAINT * run->now->atol + LOCATION_ERROR * run->scales[k]};
}

bool was_faint(const Run *run, int function) { return run->switching->functions[function].is_faint; }

/* Note how a function stands where the crossing was located, before the event changes anything. */
static void note_location(Run *run, int k, double value, double rate, double scale) {
    if (run->located[k]) {
        const double expected = model.events.in_equations[k] ? run->floors[k] : 0;
        const double noise = LOCATION_ERROR * scale + (model.dae.torn_count ? TORN_ERROR * run->now->atol : 0);
        switch_of(run, k)->location_error = 2 * fabs(value - expected) + noise;
    }
    if (!was_faint(run, k) && rate * run->directions[k] < 0) switch_of(run, k)->false_speed = fabs(rate);
}

static void judge(Run *run, int k, double value, double rate, double scale) {
    FunctionNotes *f = run->switching->functions + k;
    const SwitchNotes *own = switch_of(run, k);
    f->value = value;
    f->rounding = ROUNDING * scale + 2 * RESOLUTION * fabs(time_of(run)) * fabs(rate) + TINY;
    const double band = f->rounding + own->location_error;
    f->is_at_zero = fabs(value) <= band;
    /* The rate of a fast state is its error over its time constant. Unless the event changed it, the solution knows. */
    f->is_misled = f->is_at_zero && fabs(fabs(rate) / own->false_speed - 1) < SAME_RATE;
    if (f->is_misled) rate = -rate;

    const bool is_rising = f->is_at_zero && rate > 0;
    const bool is_negative = value < (own->has_moved ? -band : run->floors[k]) && !is_rising;
    /* A faint function that crosses while it rises has crossed by the solver's error alone. */
    f->is_forced = run->switching->round == 0 && run->located[k] && !(f->is_faint && is_rising);
    f->is_falling = f->is_at_zero && rate < 0 && !own->has_turned;
    f->is_changing = f->is_forced || f->is_falling || is_negative;
}

/* Changing all at once can go round a cycle that one at a time gets out of. One that turns must not wait, or a
 * condition could miss its edge. */
static void avoid_cycle(Run *run) {
    Switching *s = run->switching;
    const uint64_t held = hash_of(run->at.held, (size_t)model.held_count * sizeof(double));
    int changing = 0;
    EACH_FUNCTION(k) changing += s->functions[k].is_changing;
    EACH(round, s->round) s->is_one_by_one |= changing > 1 && s->seen[round] == held;
    s->seen[s->round] = held;
    int in_line = 0;
    EACH_FUNCTION(k) {
        FunctionNotes *f = s->functions + k;
        if (s->is_one_by_one && f->is_changing && !f->is_falling && in_line++) f->is_changing = false;
    }
}

static double finite_or_zero(double value) { return isfinite(value) ? value : 0; }

/* Change `next`, which has the present switches, to those of the next round. Returns one that has changed, or -1. */
int decide_switches(Run *run, double *next) {
    Switching *s = run->switching;
    const Events *events = &model.events;
    const double *present = run->at.held + events->first_switch;
    const double *values = call(run->event_functions), *rates = values + events->count, *scales = rates + events->count;
    const double *targets = scales + events->count, *live = targets + events->switched_count;

    if (s->round == 0)
        EACH_FUNCTION(k) note_location(run, k, values[k], rates[k], finite_or_zero(scales[k]));
    EACH(k, events->switch_count) {
        /* It may have turned by a direction that another, which moved with it, has changed. */
        SwitchNotes *own = s->switches + k;
        if (s->last_moved_count > 1 && own->moved_last && own->turns == 1) own->has_turned = false;
        own->moved_last = false;
    }
    EACH_FUNCTION(k) judge(run, k, values[k], rates[k], finite_or_zero(scales[k]));
    avoid_cycle(run);

    int changed = -1;
    s->last_moved_count = 0;
    EACH_FUNCTION(k) {
        const FunctionNotes *f = s->functions + k;
        if (!f->is_changing) continue;
        changed = events->switch_of[k];
        /* A switch with many values, such as a floor, may be several crossings away from its live value. */
        const bool by_one_crossing = f->is_at_zero || f->is_forced || live[changed] == present[changed];
        next[changed] = by_one_crossing ? targets[k] : live[changed];
        SwitchNotes *own = s->switches + changed;
        own->has_moved = own->moved_last = true;
        own->has_turned |= f->is_falling && !f->is_forced;
        own->turns += f->is_falling;
        s->last_moved_count++;
    }
    s->round++;
    return changed;
}

/* A clause may have reversed a function. Held to its last turn, a condition would never fire again. */
void allow_turning(Run *run) {
    EACH(k, model.events.switch_count) run->switching->switches[k].has_turned = false;
}

/* Put a floor just under each function that is left at zero, so that rounding does not cross it again. */
void set_floors(Run *run) {
    EACH_FUNCTION(k) {
        const FunctionNotes *f = run->switching->functions + k;
        double *floor = run->floors + k;
        if (switch_of(run, k)->has_moved) *floor = 0;
        if (f->is_at_zero) *floor = fmin(*floor, fmin(f->value, 0) - f->rounding);
        /* One whose rate is only a fast state's error will fall back by that error before it goes on. */
        if (f->is_misled)
            *floor = fmin(*floor, -NOISE * (run->now->atol + run->now->rtol * fmax(run->scales[k], run->peaks[k])));
    }
}

void forget_peaks(Run *run) {
    EACH_FUNCTION(k)
        if (switch_of(run, k)->has_moved) run->peaks[k] = 0;
}
