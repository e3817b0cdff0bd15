/* The functions of FMI 3.0. */

#include "instance.h"

#ifdef FMI3_FUNCTION_PREFIX
#define FMI(name) PREFIXED(FMI3_FUNCTION_PREFIX, fmi3##name)
#else
#define FMI(name) fmi3##name
#endif

#define REFERENCES Instance *in, const uint32_t *references, size_t count

typedef void LogFunction(void *environment, Status, const char *category, const char *message);
typedef void UnusedCallback(void);

static void send_message(const Logger *logger, Status status, const char *message) {
    ((LogFunction *)logger->callback)(logger->environment, status, category_of(status), message);
}

static Logger logger_of(LogFunction *log, void *environment, const char *name) {
    return (Logger){send_message, (void (*)(void))log, environment, name};
}

/* Both interfaces. Errors and warnings are always logged, and nothing else is. */

EXPORTED const char *FMI(GetVersion)(void) { return "3.0"; }

EXPORTED Status FMI(SetDebugLogging)(Instance *in, bool is_on, size_t count, const char *const *categories) {
    return in ? STATUS_OK : STATUS_ERROR;
}

EXPORTED void FMI(FreeInstance)(Instance *in) { free_instance(in); }

EXPORTED Status FMI(EnterInitializationMode)(Instance *in, bool has_tolerance, double tolerance, double start,
                                             bool has_stop, double stop) {
    const Status status =
        set_experiment(in, __func__, has_tolerance ? &tolerance : NULL, start, has_stop ? &stop : NULL);
    return status ? status : enter_initialization(in, __func__);
}

EXPORTED Status FMI(ExitInitializationMode)(Instance *in) { return exit_initialization(in, __func__); }
EXPORTED Status FMI(Terminate)(Instance *in) { return terminate_run(in, __func__); }
EXPORTED Status FMI(Reset)(Instance *in) { return reset_instance(in, __func__); }

static Status refuse_counts(Instance *in, const char *caller) {
    return report(in, STATUS_ERROR, caller, "All variables are scalars, so it takes one value for each reference.");
}

EXPORTED Status FMI(GetFloat64)(REFERENCES, double *values, size_t value_count) {
    return count == value_count ? get_variables(in, __func__, references, count, values) : refuse_counts(in, __func__);
}

EXPORTED Status FMI(SetFloat64)(REFERENCES, const double *values, size_t value_count) {
    return count == value_count ? set_variables(in, __func__, references, count, values) : refuse_counts(in, __func__);
}

#define NO_VARIABLES(name, ...)                                                                                        \
    EXPORTED Status FMI(name)(REFERENCES, __VA_ARGS__) { return no_variables(in, __func__, count); }
#define NO_VARIABLES_OF(type)                                                                                          \
    NO_VARIABLES(Get##type, void *values, size_t value_count)                                                          \
    NO_VARIABLES(Set##type, const void *values, size_t value_count)
NO_VARIABLES_OF(Float32)
NO_VARIABLES_OF(Int8)
NO_VARIABLES_OF(UInt8)
NO_VARIABLES_OF(Int16)
NO_VARIABLES_OF(UInt16)
NO_VARIABLES_OF(Int32)
NO_VARIABLES_OF(UInt32)
NO_VARIABLES_OF(Int64)
NO_VARIABLES_OF(UInt64)
NO_VARIABLES_OF(Boolean)
NO_VARIABLES_OF(String)
NO_VARIABLES(GetBinary, size_t *sizes, void *values, size_t value_count)
NO_VARIABLES(SetBinary, const size_t *sizes, const void *values, size_t value_count)
NO_VARIABLES(GetClock, bool *values)
NO_VARIABLES(SetClock, const bool *values)
NO_VARIABLES(GetIntervalDecimal, double *intervals, int *qualifiers)
NO_VARIABLES(GetIntervalFraction, uint64_t *counters, uint64_t *resolutions, int *qualifiers)
NO_VARIABLES(GetShiftDecimal, double *shifts)
NO_VARIABLES(GetShiftFraction, uint64_t *counters, uint64_t *resolutions)
NO_VARIABLES(SetIntervalDecimal, const double *intervals)
NO_VARIABLES(SetIntervalFraction, const uint64_t *counters, const uint64_t *resolutions)
NO_VARIABLES(SetShiftDecimal, const double *shifts)
NO_VARIABLES(SetShiftFraction, const uint64_t *counters, const uint64_t *resolutions)

EXPORTED Status FMI(GetFMUState)(Instance *in, void **state) { return get_snapshot(in, __func__, state); }
EXPORTED Status FMI(SetFMUState)(Instance *in, void *state) { return set_snapshot(in, __func__, state); }
EXPORTED Status FMI(FreeFMUState)(Instance *in, void **state) { return free_snapshot(state); }

EXPORTED Status FMI(SerializedFMUStateSize)(Instance *in, void *state, size_t *size) {
    return measure_snapshot(in, __func__, state, size);
}

EXPORTED Status FMI(SerializeFMUState)(Instance *in, void *state, uint8_t *bytes, size_t size) {
    return serialize_snapshot(in, __func__, state, bytes, size);
}

EXPORTED Status FMI(DeserializeFMUState)(Instance *in, const uint8_t *bytes, size_t size, void **state) {
    return deserialize_snapshot(in, __func__, bytes, size, state);
}

/* Model Exchange. */

EXPORTED Instance *FMI(InstantiateModelExchange)(const char *name, const char *token, const char *resources,
                                                 bool is_visible, bool is_logging, void *environment,
                                                 LogFunction *log) {
    return instantiate(__func__, logger_of(log, environment, name), token, false);
}

EXPORTED Status FMI(EnterEventMode)(Instance *in) { return change_mode(in, __func__, EXCHANGING, EVENT_MODE); }
EXPORTED Status FMI(EnterContinuousTimeMode)(Instance *in) {
    return change_mode(in, __func__, EVENT_MODE, CONTINUOUS_MODE);
}
EXPORTED Status FMI(SetTime)(Instance *in, double t) { return set_time(in, __func__, t); }

EXPORTED Status FMI(UpdateDiscreteStates)(Instance *in, bool *needs_another_round, bool *terminates,
                                          bool *have_nominals_changed, bool *have_states_changed, bool *has_next_time,
                                          double *next_time) {
    const Status status = update_discrete_states(in, __func__, have_states_changed, next_time);
    *needs_another_round = *terminates = *have_nominals_changed = false;
    *has_next_time = *next_time < INFINITY;
    return status;
}

EXPORTED Status FMI(CompletedIntegratorStep)(Instance *in, bool is_final, bool *enters_event_mode, bool *terminates) {
    *terminates = false;
    return complete_step(in, __func__, enters_event_mode);
}

EXPORTED Status FMI(SetContinuousStates)(Instance *in, const double *states, size_t count) {
    return set_states(in, __func__, states, count);
}

EXPORTED Status FMI(GetContinuousStates)(Instance *in, double *states, size_t count) {
    return get_state_vector(in, __func__, STATES, states, count);
}

EXPORTED Status FMI(GetContinuousStateDerivatives)(Instance *in, double *derivatives, size_t count) {
    return get_state_vector(in, __func__, DERIVATIVES, derivatives, count);
}

EXPORTED Status FMI(GetNominalsOfContinuousStates)(Instance *in, double *nominals, size_t count) {
    return get_state_vector(in, __func__, NOMINALS, nominals, count);
}

EXPORTED Status FMI(GetEventIndicators)(Instance *in, double *indicators, size_t count) {
    return get_indicators(in, __func__, indicators, count);
}

EXPORTED Status FMI(GetNumberOfEventIndicators)(Instance *in, size_t *count) {
    *count = (size_t)WATCHED_COUNT;
    return STATUS_OK;
}

EXPORTED Status FMI(GetNumberOfContinuousStates)(Instance *in, size_t *count) {
    *count = (size_t)model.dae.state_count;
    return STATUS_OK;
}

/* Co-Simulation. A step handles its own events, and never returns early. */

static Instance *refuse_instance(const char *caller, Logger logger) {
    Instance none = {.logger = logger};
    unsupported(&none, caller);
    return NULL;
}

EXPORTED Instance *FMI(InstantiateCoSimulation)(const char *name, const char *token, const char *resources,
                                                bool is_visible, bool is_logging, bool uses_event_mode,
                                                bool allows_early_return, const uint32_t *intermediate_variables,
                                                size_t intermediate_count, void *environment, LogFunction *log,
                                                UnusedCallback *intermediate_update) {
    const Logger logger = logger_of(log, environment, name);
    if (uses_event_mode) return refuse_instance("fmi3InstantiateCoSimulation with eventModeUsed", logger);
    return instantiate(__func__, logger, token, true);
}

EXPORTED Status FMI(DoStep)(Instance *in, double from, double length, bool is_final, bool *needs_event,
                            bool *terminates, bool *has_returned_early, double *reached) {
    const Status status = do_step(in, __func__, from, length);
    *needs_event = *terminates = *has_returned_early = false;
    if (in) *reached = status > STATUS_WARNING ? time_of(in->run) : from + length;
    return status;
}

/* What the FMU must have, but does not offer. */

EXPORTED Instance *FMI(InstantiateScheduledExecution)(const char *name, const char *token, const char *resources,
                                                      bool is_visible, bool is_logging, void *environment,
                                                      LogFunction *log, UnusedCallback *clock_update,
                                                      UnusedCallback *lock, UnusedCallback *unlock) {
    return refuse_instance(__func__, logger_of(log, environment, name));
}

#define UNSUPPORTED(name, ...)                                                                                         \
    EXPORTED Status FMI(name)(__VA_ARGS__) { return unsupported(in, __func__); }
#define SEEDS const uint32_t *knowns, size_t known_count, const double *seeds, size_t seed_count
UNSUPPORTED(EnterStepMode, Instance *in)
UNSUPPORTED(EnterConfigurationMode, Instance *in)
UNSUPPORTED(ExitConfigurationMode, Instance *in)
UNSUPPORTED(EvaluateDiscreteStates, Instance *in)
UNSUPPORTED(ActivateModelPartition, Instance *in, uint32_t clock, double t)
UNSUPPORTED(GetOutputDerivatives, REFERENCES, const int32_t *orders, double *values, size_t value_count)
UNSUPPORTED(GetDirectionalDerivative, REFERENCES, SEEDS, double *derivatives, size_t derivative_count)
UNSUPPORTED(GetAdjointDerivative, REFERENCES, SEEDS, double *derivatives, size_t derivative_count)
UNSUPPORTED(GetNumberOfVariableDependencies, Instance *in, uint32_t reference, size_t *count)
UNSUPPORTED(GetVariableDependencies, Instance *in, uint32_t dependent, size_t *dependent_elements,
            uint32_t *independents, size_t *independent_elements, int *kinds, size_t count)
