/* An instance of the FMU: what versions 2 and 3 of the standard have in common. fmi2.c and fmi3.c only translate.
 *
 * `caller` is always the name of the standard's function, for messages. A call that is refused changes nothing. */

#ifndef ACAUSAL_INSTANCE_H
#define ACAUSAL_INSTANCE_H

#include "run.h"

#if defined _WIN32 || defined __CYGWIN__
#define EXPORTED __declspec(dllexport)
#elif defined __GNUC__
#define EXPORTED __attribute__((visibility("default")))
#else
#define EXPORTED
#endif
#define JOINED(prefix, name) prefix##name
#define PREFIXED(prefix, name) JOINED(prefix, name)

typedef enum { STATUS_OK, STATUS_WARNING, STATUS_DISCARD, STATUS_ERROR } Status;

/* The states of the standard's state machines, as bits. */
enum {
    INSTANTIATED = 1,
    INITIALIZING = 2,
    EVENT_MODE = 4,
    CONTINUOUS_MODE = 8,
    STEP_MODE = 16,
    TERMINATED = 32,
    HAS_FAILED = 64,
    BEFORE_START = INSTANTIATED | INITIALIZING,
    EXCHANGING = EVENT_MODE | CONTINUOUS_MODE,
    RUNNING = EXCHANGING | STEP_MODE,
    ANY_PHASE = 127
};

/* The importer's callback. Its type depends on the version, and so does `send`, which calls it. */
typedef struct Logger {
    void (*send)(const struct Logger *logger, Status status, const char *message);
    void (*callback)(void);
    void *environment;
    const char *instance_name;
} Logger;

typedef struct {
    Run *run;
    Logger logger;
    int phase;
    bool is_cosimulation;
    bool is_current; /* whether `values` are those of the present inputs, parameters and point */
    double *values;  /* a row, and then the derivatives of the states */
    unsigned char *spare_state;
} Instance;

#pragma GCC visibility push(hidden)

/* lifecycle.c */
Status report(Instance *in, Status status, const char *caller, const char *format, ...);
Status outcome(Instance *in, const char *caller, bool is_well);
const char *category_of(Status status);
Status unsupported(Instance *in, const char *caller);
bool is_allowed(Instance *in, const char *caller, int phases);
Instance *instantiate(const char *caller, Logger logger, const char *token, bool is_cosimulation);
void free_instance(Instance *in);
Status set_experiment(Instance *in, const char *caller, const double *tolerance, double start, const double *stop);
Status enter_initialization(Instance *in, const char *caller);
Status exit_initialization(Instance *in, const char *caller);
Status terminate_run(Instance *in, const char *caller);
Status reset_instance(Instance *in, const char *caller);
Status do_step(Instance *in, const char *caller, double from, double length);

/* variables.c */
Status update_values(Instance *in, const char *caller);
Status get_variables(Instance *in, const char *caller, const uint32_t *references, size_t count, double *values);
Status set_variables(Instance *in, const char *caller, const uint32_t *references, size_t count, const double *values);
Status set_input_slopes(Instance *in, const char *caller, const uint32_t *references, size_t count, const int *orders,
                        const double *slopes);
Status no_variables(Instance *in, const char *caller, size_t count);

/* model_exchange.c */
typedef enum { STATES, DERIVATIVES, NOMINALS } StateVector;
double indicator_of(const Run *run, const double *watched, int k);
Status set_time(Instance *in, const char *caller, double t);
Status set_states(Instance *in, const char *caller, const double *states, size_t count);
Status get_state_vector(Instance *in, const char *caller, StateVector which, double *values, size_t count);
Status get_indicators(Instance *in, const char *caller, double *indicators, size_t count);
Status complete_step(Instance *in, const char *caller, bool *needs_event);
Status change_mode(Instance *in, const char *caller, int from, int to);
Status update_discrete_states(Instance *in, const char *caller, bool *have_states_changed, double *next_time);

/* snapshots.c */
Status get_snapshot(Instance *in, const char *caller, void **snapshot);
Status set_snapshot(Instance *in, const char *caller, const void *snapshot);
Status free_snapshot(void **snapshot);
Status measure_snapshot(Instance *in, const char *caller, const void *snapshot, size_t *size);
Status serialize_snapshot(Instance *in, const char *caller, const void *snapshot, void *bytes, size_t size);
Status deserialize_snapshot(Instance *in, const char *caller, const void *bytes, size_t size, void **snapshot);

#pragma GCC visibility pop
#endif
