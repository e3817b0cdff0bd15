/* Bind a tape to the arrays that it reads. */

#include "model.h"

#pragma GCC visibility push(hidden)
#include "evaluate.c" /* whole, since it keeps the fields of a machine to itself */
#undef EACH
#pragma GCC visibility pop

#include "run.h"

struct Kernel {
    Machine machine;
    Source sources[3];
    const Tape *tape;
    double *outputs;
};

/* The inputs that the tape does not have are NULL. */
Kernel *new_kernel(Run *run, const Tape *tape, const double *first, const double *second, const double *third) {
    const double *inputs[] = {first, second, third};
    Kernel *kernel = SCRATCH(Kernel, 1);
    double *values = SCRATCH(double, tape->value_count);
    copy(values, tape->leaves, tape->leaf_count);
    EACH(k, tape->input_count) {
        const int64_t begin = tape->input_ends[k], end = tape->input_ends[k + 1];
        kernel->sources[k] = (Source){inputs[k], begin, end - begin, k == tape->input_count - 1 ? STEADY : VARYING};
    }
    kernel->machine = (Machine){
        .batches = (const Batch *)tape->batches,
        .phase_starts = tape->phase_starts,
        .x = tape->x,
        .y = tape->y,
        .sources = kernel->sources,
        .values = values,
        .source_count = tape->input_count,
    };
    kernel->tape = tape;
    kernel->outputs = SCRATCH(double, tape->output_count);
    return kernel;
}

Kernel *bind_tape(Run *run, const Tape *tape, const Evaluator *at) {
    return new_kernel(run, tape, at->point, at->held, at->p);
}

/* The outputs for the present inputs, which the next call overwrites. It computes nothing if no input has changed. */
const double *call(Kernel *kernel) {
    run_tape(&kernel->machine, VARYING, kernel->tape->output_places, kernel->tape->output_count, kernel->outputs);
    return kernel->outputs;
}

void call_jacobian(Kernel *kernel, double *entries) {
    run_tape(&kernel->machine, JACOBIAN, kernel->tape->jacobian_places, kernel->tape->jacobian_count, entries);
}

Machine *machine_of(Kernel *kernel) { return &kernel->machine; }
