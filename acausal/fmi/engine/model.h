/* What describes a model. The generated model.c fills these in, and every other file is the same for all models.
 *
 * A point is (t, x, z, u, du): the time, the states, the iterated variables, the inputs and their rates. The held
 * values are those that only events change. A row has every variable, and ends with the held values. All is in SI. */

#ifndef ACAUSAL_MODEL_H
#define ACAUSAL_MODEL_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* A function, as the batches of operations that evaluate.c runs. It has up to three inputs, and one output. */
typedef struct {
    const double *leaves;
    const int32_t *batches, *x, *y;
    const int32_t *output_places, *jacobian_places;
    int64_t phase_starts[4];
    int32_t input_ends[4];
    int input_count, leaf_count, value_count, output_count, jacobian_count;
} Tape;

/* A sparsity pattern, by columns. */
typedef struct {
    const int32_t *starts, *rows;
} Pattern;

/* Conditions that must hold, each with what to say if it does not. */
typedef struct {
    const Tape *conditions;
    const char *const *messages;
    int count;
} Checks;

/* A value whose sign tells two branches of an algebraic loop apart. A bound's is positive within it. */
typedef struct {
    int32_t loop;
    enum { FOLD, POLE, BOUND } kind;
} Border;

/* A semi-explicit DAE of index one. Its tapes are of (point, held, p). */
typedef struct {
    int state_count, torn_count;
    const int32_t *columns; /* where each entry of a point, after the time, is in a row */
    const double *nominals; /* of the states, and then of the iterated variables */
    const Tape *values;     /* a row, and then the derivatives of the states */
    Checks checks;

    /* The algebraic loops, in the order in which they can be solved. */
    const Tape *residuals; /* of z and of (point, held, p) as one vector: see loops.c */
    Pattern jacobian;
    const int32_t *loop_starts;
    const char *const *loop_texts;
    const Border *borders;
    int loop_count, border_count;
} Dae;

/* One variable that a when-clause sets: a held value, or else an entry of the point. A bounce is a state that
 * is computed from its own value. */
typedef struct {
    int32_t clause, is_held, place, sign, is_bounce;
} Assignment;

/* The zero-crossing functions come in three runs: those of time alone; the other switches'; and the health of each
 * choice of states. The last two runs are watched along the solution. */
typedef struct {
    int timed_count, switched_count, count; /* where the runs end */
    int switch_count, first_switch;         /* among the held values */
    const Tape *watched;
    int watches_torn; /* whether any of those depends on an iterated variable */
    const Tape *all;  /* values, rates and scales; the switches' targets and live values; when the timed ones are due */
    const int32_t *switch_of, *in_equations, *must_be_defined;
    const char *const *switch_texts, *const *health_texts;

    const Tape *clauses; /* their conditions, and then what they assign */
    const Assignment *assignments;
    const int32_t *firing_flags; /* among the held values, or -1 */
    const char *const *clause_texts;
    int clause_count, assignment_count;
} Events;

/* The samples of an input. They are none if the importer sets it. */
typedef struct {
    const double *times, *values;
    int count, holds;
} Series;

/* A Rosenbrock method, in the symbols of rosenbrock_step.c. */
typedef struct {
    const double *alpha, *a, *c, *gamma_i, *e, *d, *defect_thetas;
    double gamma, worst_error;
    int error_order, stages, a_rows, defect_count;
} Method;

/* The problem that Co-Simulation integrates. Its unknowns are the states and the iterated variables, each over its
 * scale, and the trackers. A tracker follows an expression, so that the steps resolve it. */
typedef struct {
    const Tape *rates; /* of the time since the window began, the unknowns, and the window: see stepper.c */
    Pattern jacobian, lower, upper;
    const int32_t *blocks;
    const int32_t *place_of; /* each unknown, in the order that keeps the factors sparse */
    const int32_t *is_total; /* for each state, whether only its increase in the window is integrated */
    const Tape *tracked;     /* each expression; its width for each unit of rtol; and the rest of its width */
    const double *tracker_weights;
    const int32_t *tracked_functions; /* the zero-crossing function that each is, or -1 for a possible pulse */
    int size, tracker_count, needs_short_steps;
    Method low_order, high_order;
} Integration;

typedef enum { TIME, PARAMETER, DERIVED_PARAMETER, INPUT, STARTED, COMPUTED, INDICATOR } Role;

/* A variable of the FMU, whose value reference is its place among them. In SI it is value * scale + offset. */
typedef struct {
    const char *name;
    Role role;
    int32_t place;
    double scale, offset;
} Variable;

typedef struct {
    const char *token;
    int row_size, input_count, held_count, parameter_count, variable_count;
    const Variable *variables;
    const int32_t *state_variables;
    const char *const *column_names;

    const double *default_parameters;
    const Tape *derived; /* of the parameters that were given: all parameters, and then each clock's period and start */
    Checks parameter_checks;
    const Tape *guesses; /* of the parameters: a row of start values and guesses */
    Dae start;           /* its "states" are the variables that keep their start values */
    const Tape *start_switches;
    int is_resumed, has_ticked; /* whether the start is a point that a run had reached; and after its clocks' ticks */

    Dae dae;
    Checks warnings; /* from eq.warn: the run goes on */
    Events events;
    Integration integration;
    const Series *series;
    int uses_input_rates, clock_count, first_clock;
    double start_time, rtol, atol;
} Model;

#pragma GCC visibility push(hidden) /* or a name of the importer's, or of another FMU's, could take the place of ours  \
                                     */
extern const Model model;
#pragma GCC visibility pop

#endif
