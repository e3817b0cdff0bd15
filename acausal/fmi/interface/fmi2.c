/* The functions of FMI 2.0. Its Boolean is an int, and a value reference an unsigned int of 32 bits. */

#include "instance.h"

#ifdef FMI2_FUNCTION_PREFIX
#define FMI(name) PREFIXED(FMI2_FUNCTION_PREFIX, fmi2##name)
#else
#define FMI(name) fmi2##name
#endif

typedef void LogFunction(void *environment, const char *instance, Status, const char *category, const char *format,
                         ...);

typedef struct {
    LogFunction *log;
    void *(*allocate)(size_t count, size_t size);
    void (*release)(void *memory);
    void (*step_finished)(void *environment, Status);
    void *environment;
} Callbacks;

typedef struct {
    int needs_another_round, terminates, have_nominals_changed, have_states_changed, has_next_time;
    double next_time;
} EventInfo;

enum { MODEL_EXCHANGE, CO_SIMULATION };
enum { LAST_SUCCESSFUL_TIME = 2, IS_TERMINATED = 3 }; /* kinds of status */

/* The importer takes the message for a format, in which % and # are special. Doubled, they stay text. */
static void send_message(const Logger *logger, Status status, const char *message) {
    char format[5000];
    size_t length = 0;
    for (; *message && length + 2 < sizeof format; message++) {
        if (*message == '%' || *message == '#') format[length++] = *message;
        format[length++] = *message;
    }
    format[length] = '\0';
    ((LogFunction *)logger->callback)(logger->environment, logger->instance_name, status, category_of(status), format);
}

/* Both interfaces. Errors and warnings are always logged, and nothing else is. */

EXPORTED const char *FMI(GetTypesPlatform)(void) { return "default"; }
EXPORTED const char *FMI(GetVersion)(void) { return "2.0"; }

EXPORTED Status FMI(SetDebugLogging)(Instance *in, int is_on, size_t count, const char *const *categories) {
    return in ? STATUS_OK : STATUS_ERROR;
}

EXPORTED Instance *FMI(Instantiate)(const char *name, int type, const char *guid, const char *resources,
                                    const Callbacks *callbacks, int is_visible, int is_logging) {
    if (!callbacks || (type != MODEL_EXCHANGE && type != CO_SIMULATION)) return NULL;
    const Logger logger = {send_message, (void (*)(void))callbacks->log, callbacks->environment, name};
    return instantiate(__func__, logger, guid, type == CO_SIMULATION);
}

EXPORTED void FMI(FreeInstance)(Instance *in) { free_instance(in); }

EXPORTED Status FMI(SetupExperiment)(Instance *in, int has_tolerance, double tolerance, double start, int has_stop,
                                     double stop) {
    return set_experiment(in, __func__, has_tolerance ? &tolerance : NULL, start, has_stop ? &stop : NULL);
}

EXPORTED Status FMI(EnterInitializationMode)(Instance *in) { return enter_initialization(in, __func__); }
EXPORTED Status FMI(ExitInitializationMode)(Instance *in) { return exit_initialization(in, __func__); }
EXPORTED Status FMI(Terminate)(Instance *in) { return terminate_run(in, __func__); }
EXPORTED Status FMI(Reset)(Instance *in) { return reset_instance(in, __func__); }

EXPORTED Status FMI(GetReal)(Instance *in, const uint32_t *references, size_t count, double *values) {
    return get_variables(in, __func__, references, count, values);
}

EXPORTED Status FMI(SetReal)(Instance *in, const uint32_t *references, size_t count, const double *values) {
    return set_variables(in, __func__, references, count, values);
}

#define NO_VARIABLES_OF(type)                                                                                          \
    EXPORTED Status FMI(Get##type)(Instance *in, const uint32_t *references, size_t count, void *values) {             \
        return no_variables(in, __func__, count);                                                                      \
    }                                                                                                                  \
    EXPORTED Status FMI(Set##type)(Instance *in, const uint32_t *references, size_t count, const void *values) {       \
        return no_variables(in, __func__, count);                                                                      \
    }
NO_VARIABLES_OF(Integer)
NO_VARIABLES_OF(Boolean)
NO_VARIABLES_OF(String)

EXPORTED Status FMI(GetFMUstate)(Instance *in, void **state) { return get_snapshot(in, __func__, state); }
EXPORTED Status FMI(SetFMUstate)(Instance *in, void *state) { return set_snapshot(in, __func__, state); }
EXPORTED Status FMI(FreeFMUstate)(Instance *in, void **state) { return free_snapshot(state); }

EXPORTED Status FMI(SerializedFMUstateSize)(Instance *in, void *state, size_t *size) {
    return measure_snapshot(in, __func__, state, size);
}

EXPORTED Status FMI(SerializeFMUstate)(Instance *in, void *state, char *bytes, size_t size) {
    return serialize_snapshot(in, __func__, state, bytes, size);
}

EXPORTED Status FMI(DeSerializeFMUstate)(Instance *in, const char *bytes, size_t size, void **state) {
    return deserialize_snapshot(in, __func__, bytes, size, state);
}

/* Model Exchange. */

EXPORTED Status FMI(EnterEventMode)(Instance *in) { return change_mode(in, __func__, EXCHANGING, EVENT_MODE); }
EXPORTED Status FMI(EnterContinuousTimeMode)(Instance *in) {
    return change_mode(in, __func__, EVENT_MODE, CONTINUOUS_MODE);
}
EXPORTED Status FMI(SetTime)(Instance *in, double t) { return set_time(in, __func__, t); }

EXPORTED Status FMI(NewDiscreteStates)(Instance *in, EventInfo *info) {
    bool has_changed;
    double next;
    const Status status = update_discrete_states(in, __func__, &has_changed, &next);
    *info = (EventInfo){.have_states_changed = has_changed, .has_next_time = next < INFINITY, .next_time = next};
    return status;
}

EXPORTED Status FMI(CompletedIntegratorStep)(Instance *in, int is_final, int *enters_event_mode, int *terminates) {
    bool needs_event;
    const Status status = complete_step(in, __func__, &needs_event);
    *enters_event_mode = needs_event;
    *terminates = false;
    return status;
}

EXPORTED Status FMI(SetContinuousStates)(Instance *in, const double *states, size_t count) {
    return set_states(in, __func__, states, count);
}

EXPORTED Status FMI(GetContinuousStates)(Instance *in, double *states, size_t count) {
    return get_state_vector(in, __func__, STATES, states, count);
}

EXPORTED Status FMI(GetDerivatives)(Instance *in, double *derivatives, size_t count) {
    return get_state_vector(in, __func__, DERIVATIVES, derivatives, count);
}

EXPORTED Status FMI(GetNominalsOfContinuousStates)(Instance *in, double *nominals, size_t count) {
    return get_state_vector(in, __func__, NOMINALS, nominals, count);
}

EXPORTED Status FMI(GetEventIndicators)(Instance *in, double *indicators, size_t count) {
    return get_indicators(in, __func__, indicators, count);
}

/* Co-Simulation. */

EXPORTED Status FMI(DoStep)(Instance *in, double from, double length, int is_final) {
    return do_step(in, __func__, from, length);
}

EXPORTED Status FMI(SetRealInputDerivatives)(Instance *in, const uint32_t *references, size_t count, const int *orders,
                                             const double *values) {
    return set_input_slopes(in, __func__, references, count, orders, values);
}

/* A status that is not available is discarded. */
EXPORTED Status FMI(GetStatus)(Instance *in, int kind, Status *value) { return STATUS_DISCARD; }
EXPORTED Status FMI(GetIntegerStatus)(Instance *in, int kind, int *value) { return STATUS_DISCARD; }
EXPORTED Status FMI(GetStringStatus)(Instance *in, int kind, const char **value) { return STATUS_DISCARD; }

EXPORTED Status FMI(GetRealStatus)(Instance *in, int kind, double *value) {
    if (!in || kind != LAST_SUCCESSFUL_TIME) return STATUS_DISCARD;
    *value = time_of(in->run);
    return STATUS_OK;
}

EXPORTED Status FMI(GetBooleanStatus)(Instance *in, int kind, int *value) {
    if (kind != IS_TERMINATED) return STATUS_DISCARD;
    *value = false;
    return STATUS_OK;
}

/* What the FMU must have, but does not offer. */

EXPORTED Status FMI(CancelStep)(Instance *in) { return unsupported(in, __func__); }

EXPORTED Status FMI(GetRealOutputDerivatives)(Instance *in, const uint32_t *references, size_t count, const int *orders,
                                              double *values) {
    return unsupported(in, __func__);
}

EXPORTED Status FMI(GetDirectionalDerivative)(Instance *in, const uint32_t *unknowns, size_t unknown_count,
                                              const uint32_t *knowns, size_t known_count, const double *seeds,
                                              double *derivatives) {
    return unsupported(in, __func__);
}
