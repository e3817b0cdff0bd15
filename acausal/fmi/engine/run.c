/* The memory of a run, the part of it that is its state, and its messages. */

#include "run.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct Allocation {
    Allocation *next;
    void *memory;
    size_t size;
    bool is_state; /* or else it can be computed again from what is */
};

/* Zeroed memory that lasts as long as the run. Only `new_run` leads here, and a failure jumps back to it. */
void *allocate(Run *run, size_t count, size_t size, bool is_state) {
    Allocation *allocation = malloc(sizeof *allocation);
    if (!allocation) longjmp(run->out_of_memory, 1);
    *allocation = (Allocation){run->allocations, calloc(count ? count : 1, size), count * size, is_state};
    run->allocations = allocation;
    if (!allocation->memory) longjmp(run->out_of_memory, 1);
    return allocation->memory;
}

static void set_up_evaluator(Run *run, Evaluator *at, const Dae *dae) {
    at->dae = dae;
    at->size =
        1 + dae->state_count + dae->torn_count + 2 * model.input_count + model.held_count + model.parameter_count;
    at->point = allocate(run, (size_t)at->size, sizeof(double), at == &run->at);
    at->x = at->point + 1;
    at->z = at->x + dae->state_count;
    at->u = at->z + dae->torn_count;
    at->du = at->u + model.input_count;
    at->held = at->du + model.input_count;
    at->p = at->held + model.held_count;
    at->values = bind_tape(run, dae->values, at);
    at->checks = bind_tape(run, dae->checks.conditions, at);
    at->loops = new_loop_solver(run, at);
}

static bool set_up(Run *run) {
    if (setjmp(run->out_of_memory)) return false;
    run->now = STATE(Progress, 1);
    run->position = STATE(Position, 1);
    set_up_evaluator(run, &run->at, &model.dae);
    set_up_evaluator(run, &run->start, &model.start);
    run->given_parameters = STATE(double, model.parameter_count);
    run->given_starts = STATE(double, model.row_size);
    run->pieces = STATE(Piece, model.input_count);
    run->warnings = STATE(Warning, model.warnings.count);
    run->last_step = STATE(double, 1 + 2 * model.dae.state_count);
    run->periods = STATE(double, model.clock_count);
    run->clock_starts = STATE(double, model.clock_count);
    run->tick_counts = STATE(double, model.clock_count);
    run->ticks = SCRATCH(double, model.clock_count);

    run->floors = STATE(double, model.events.count);
    run->peaks = STATE(double, model.events.count);
    run->scales = STATE(double, model.events.count);
    run->directions = STATE(double, model.events.count);
    run->is_resting = STATE(bool, model.events.count);
    run->located = STATE(bool, model.events.count);

    run->derived = new_kernel(run, model.derived, run->given_parameters, NULL, NULL);
    run->parameter_checks = new_kernel(run, model.parameter_checks.conditions, run->at.p, NULL, NULL);
    run->guesses = new_kernel(run, model.guesses, run->at.p, NULL, NULL);
    run->start_switches = bind_tape(run, model.start_switches, &run->start);
    run->watched = bind_tape(run, model.events.watched, &run->at);
    run->event_functions = bind_tape(run, model.events.all, &run->at);
    run->warning_checks = bind_tape(run, model.warnings.conditions, &run->at);
    run->switching = new_switching(run);
    run->clauses = new_clauses(run);
    run->chatter = new_chatter(run);
    run->stepper = new_stepper(run);
    run->row = SCRATCH(double, model.row_size);
    run->samples = new_samples(run);
    return true;
}

/* NULL if there is not enough memory. */
Run *new_run(void) {
    Run *run = calloc(1, sizeof *run);
    if (!run) return NULL;
    if (!set_up(run)) {
        free_run(run);
        return NULL;
    }
    reset_run(run);
    return run;
}

void free_run(Run *run) {
    for (Allocation *allocation = run->allocations, *next; allocation; allocation = next) {
        next = allocation->next;
        free(allocation->memory);
        free(allocation);
    }
    free(run);
}

#define EACH_OF_STATE(a)                                                                                               \
    for (const Allocation *a = run->allocations; a; a = a->next)                                                       \
        if (a->is_state)

void reset_run(Run *run) {
    EACH_OF_STATE(a) memset(a->memory, 0, a->size);
    copy(run->given_parameters, model.default_parameters, model.parameter_count);
    EACH(k, model.row_size) run->given_starts[k] = NAN;
    run->at.point[0] = run->now->start_time = model.start_time;
    run->now->stop_time = NAN;
    run->now->rtol = model.rtol;
    run->now->atol = model.atol;
}

size_t state_size(const Run *run) {
    size_t size = 0;
    EACH_OF_STATE(a) size += a->size;
    return size;
}

void save_state(const Run *run, unsigned char *bytes) {
    EACH_OF_STATE(a) {
        memcpy(bytes, a->memory, a->size);
        bytes += a->size;
    }
}

void restore_state(Run *run, const unsigned char *bytes) {
    EACH_OF_STATE(a) {
        memcpy(a->memory, bytes, a->size);
        bytes += a->size;
    }
}

/* The 64-bit FNV-1a hash. */
uint64_t hash_of(const void *bytes, size_t size) {
    uint64_t hash = UINT64_C(14695981039346656037);
    for (size_t k = 0; k < size; k++) hash = (hash ^ ((const unsigned char *)bytes)[k]) * UINT64_C(1099511628211);
    return hash;
}

/* Note why the run cannot go on. Returns false. */
bool fail(Run *run, const char *format, ...) {
    const int used = snprintf(run->message, sizeof run->message, "At t = %.9g s, ", time_of(run));
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(run->message + used, sizeof run->message - (size_t)used, format, arguments);
    va_end(arguments);
    return false;
}

bool check(Run *run, const Checks *checks, Kernel *conditions) {
    if (!checks->count) return true;
    const double *holds = call(conditions);
    EACH(k, checks->count)
        if (holds[k] == 0) return fail(run, "%s", checks->messages[k]);
    return true;
}

/* A held value may be infinite, as a timer is that is not running. */
bool check_finite(Run *run, Evaluator *at) {
    const double *row = call(at->values);
    EACH(k, model.row_size - model.held_count)
        if (!isfinite(row[k]))
            return fail(run, "%s is not finite. Check the laws that lead to it.", model.column_names[k]);
    return true;
}
