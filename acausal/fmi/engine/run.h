/* One run of the model. It knows nothing of FMI, and shares nothing with any other run.
 *
 * A function that can fail returns false, and leaves the cause in `message`. */

#ifndef ACAUSAL_RUN_H
#define ACAUSAL_RUN_H

#include <setjmp.h>
#include <stdbool.h>

#include "model.h"

#define RESOLUTION 1e-13 /* relative: times that differ by less are one instant */
#define NOISE 40         /* tolerances, under which a zero-crossing function has not really left zero */
#define WATCHED_COUNT (model.events.count - model.events.timed_count)
#define EACH(k, count) for (int k = 0; k < (count); k++)

typedef struct Kernel Kernel;
typedef struct LoopSolver LoopSolver;
typedef struct Switching Switching;
typedef struct Clauses Clauses;
typedef struct Chatter Chatter;
typedef struct Stepper Stepper;
typedef struct Allocation Allocation;

/* A DAE at a point. `point`, `held` and `p` lie one after the other. */
typedef struct {
    const Dae *dae;
    double *point, *x, *z, *u, *du, *held, *p;
    int size; /* of all three */
    Kernel *values, *checks;
    LoopSolver *loops;
} Evaluator;

/* An input from `first` at the time `start` to `last` at `end`. */
typedef struct {
    double start, end, first, last, slope;
} Piece;

typedef enum { HAS_HELD, IS_BREACHED, WAS_REPORTED } Warning;

/* The single numbers of a run. */
typedef struct {
    double start_time, stop_time, rtol, atol;
    double interval; /* the present communication step */
    double next_break, next_tick, next_due, last_event;
    bool is_start;     /* until the first round of event iteration */
    bool has_bounced;  /* in the present one */
    bool is_disturbed; /* by inputs that have been set since the last event iteration */
} Progress;

/* Where Co-Simulation is in its steps. */
typedef struct {
    double began;  /* the time at which the window did: see stepper.c */
    double tau;    /* from then to the present step's beginning */
    double h, end; /* that step's length, and the time of its end */
    double theta;  /* the share of it that has been passed */
    double next_h, next_euler_h;
    double stall_time; /* since which `attempts` are counted */
    int attempts, steps;
    bool has_window, is_in_step, is_regular;
} Position;

typedef struct {
    Progress *now;
    Position *position;
    Evaluator at, start;
    double *given_parameters;
    double *given_starts; /* a row, with NaN for what the importer has not set */
    Piece *pieces;
    Warning *warnings;
    double *last_step; /* in Model Exchange: the time, the states and their rates where the present step began */
    double *periods, *clock_starts, *tick_counts, *ticks;

    /* For each zero-crossing function. */
    double *floors; /* under which it counts as crossed: zero, except while rounding could cross that */
    double *peaks;  /* its highest value since its switch last changed */
    double *scales; /* the size of the terms that it compares */
    double *directions;
    bool *located;
    bool *is_resting; /* at zero, where a bounce with no restitution has left it */

    Kernel *derived, *parameter_checks, *guesses, *start_switches, *watched, *event_functions, *warning_checks;
    Switching *switching;
    Clauses *clauses;
    Chatter *chatter;
    Stepper *stepper;
    double *row, *samples; /* room for start.c and crossings.c */

    Allocation *allocations;
    jmp_buf out_of_memory;
    char message[2000];
} Run;

static inline double just_after(double t) { return t + RESOLUTION * fabs(t); }
static inline double time_of(const Run *run) { return run->at.point[0]; }
static inline double tolerance_of(const Run *run, int k) { return run->now->atol + run->now->rtol * run->scales[k]; }
static inline void copy(double *to, const double *from, int count) { memcpy(to, from, (size_t)count * sizeof *to); }

#pragma GCC visibility push(hidden)

/* run.c */
Run *new_run(void);
void free_run(Run *run);
void reset_run(Run *run);
void *allocate(Run *run, size_t count, size_t size, bool is_state);
#define SCRATCH(type, count) ((type *)allocate(run, (size_t)(count), sizeof(type), false))
#define STATE(type, count) ((type *)allocate(run, (size_t)(count), sizeof(type), true))
size_t state_size(const Run *run);
void save_state(const Run *run, unsigned char *bytes);
void restore_state(Run *run, const unsigned char *bytes);
uint64_t hash_of(const void *bytes, size_t size);
bool fail(Run *run, const char *format, ...);
bool check(Run *run, const Checks *checks, Kernel *conditions);
bool check_finite(Run *run, Evaluator *at);

/* kernel.c */
Kernel *new_kernel(Run *run, const Tape *tape, const double *first, const double *second, const double *third);
Kernel *bind_tape(Run *run, const Tape *tape, const Evaluator *at);
const double *call(Kernel *kernel);
void call_jacobian(Kernel *kernel, double *entries);
struct Machine *machine_of(Kernel *kernel);

/* dense.c */
void factorize_dense(double *a, int *pivot_rows, int n);
void solve_dense(const double *a, const int *pivot_rows, int n, double *x);

/* loops.c */
LoopSolver *new_loop_solver(Run *run, Evaluator *at);
bool solve_loops(Run *run, Evaluator *at);
void forget_branches(Evaluator *at);
bool has_left_branch(Evaluator *at);
void measure_loops(LoopSolver *solver, double *scales);
bool invert_loops(LoopSolver *solver, double *inverses);
int loop_entry_count(const Dae *dae);

/* start.c */
bool derive_parameters(Run *run);
bool solve_start(Run *run);

/* timeline.c */
void start_timeline(Run *run);
void move_time(Run *run, double t);
void hold_input(Run *run, int k, double value, double slope);
bool enter_pieces(Run *run);
bool take_ticks(Run *run);
double next_time_event(const Run *run);

/* switching.c */
Switching *new_switching(Run *run);
int most_rounds(void);
void begin_switching(Run *run);
int decide_switches(Run *run, double *next);
void allow_turning(Run *run);
void set_floors(Run *run);
void forget_peaks(Run *run);
bool was_faint(const Run *run, int function);

/* clauses.c */
Clauses *new_clauses(Run *run);
void start_clauses(Run *run);
bool step_clauses(Run *run, const double *next_switches, bool has_ticks, int *fired);

/* events.c */
Chatter *new_chatter(Run *run);
bool handle_instant(Run *run);

/* crossings.c */
double *new_samples(Run *run);
void pass_values(Run *run, const double *watched);
bool check_watched(Run *run, const double *watched);
bool search_step(Run *run, double from, double to, bool *has_crossed);

/* stepper.c */
Stepper *new_stepper(Run *run);
bool compute_step(Run *run, double limit);
void move_in_step(Run *run, double theta);

/* advance.c */
void leave_step(Run *run);
bool advance(Run *run, double until);

#pragma GCC visibility pop
#endif
