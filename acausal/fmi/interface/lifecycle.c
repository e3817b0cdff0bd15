/* An instance from its making to its end, and the step of Co-Simulation. */

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "instance.h"

#define TIGHTEST_RTOL 1e-14
#define SAME_TIME 1e-7 /* of the time and the step: an importer that sums its steps gathers rounding errors */

/* Log a message, and return `status`. */
Status report(Instance *in, Status status, const char *caller, const char *format, ...) {
    char message[sizeof in->run->message + 100];
    const int used = snprintf(message, sizeof message, "%s: ", caller);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message + used, sizeof message - (size_t)used, format, arguments);
    va_end(arguments);
    if (in && in->logger.callback) in->logger.send(&in->logger, status, message);
    return status;
}

/* The status after the run has been moved on. A failure ends it. */
Status outcome(Instance *in, const char *caller, bool is_well) {
    in->is_current = false;
    Status status = STATUS_OK;
    EACH(k, model.warnings.count)
        if (in->run->warnings[k] == IS_BREACHED) {
            in->run->warnings[k] = WAS_REPORTED;
            status =
                report(in, STATUS_WARNING, caller, "By t = %.9g s, %s", time_of(in->run), model.warnings.messages[k]);
        }
    if (is_well) return status;
    in->phase = HAS_FAILED;
    return report(in, STATUS_ERROR, caller, "%s", in->run->message);
}

const char *category_of(Status status) {
    return status == STATUS_WARNING   ? "logStatusWarning"
           : status == STATUS_DISCARD ? "logStatusDiscard"
                                      : "logStatusError";
}

Status unsupported(Instance *in, const char *caller) {
    return report(in, STATUS_ERROR, caller, "This FMU does not offer that, as its description says.");
}

static const char *phase_text(int phase) {
    switch (phase) {
    case INSTANTIATED: return "before Initialization Mode";
    case INITIALIZING: return "in Initialization Mode";
    case EVENT_MODE: return "in Event Mode of Model Exchange";
    case CONTINUOUS_MODE: return "in Continuous-Time Mode of Model Exchange";
    case STEP_MODE: return "between the steps of Co-Simulation";
    case TERMINATED: return "after the run has been terminated";
    default: return "after an error. Reset the instance, or give it an earlier state";
    }
}

bool is_allowed(Instance *in, const char *caller, int phases) {
    if (!in) return false;
    if (!(in->phase & phases)) report(in, STATUS_ERROR, caller, "It may not be called %s.", phase_text(in->phase));
    return in->phase & phases;
}

Instance *instantiate(const char *caller, Logger logger, const char *token, bool is_cosimulation) {
    const char *given_name = logger.instance_name ? logger.instance_name : "";
    Instance draft = {.logger = logger, .phase = INSTANTIATED, .is_cosimulation = is_cosimulation};
    draft.logger.instance_name = given_name;
    if (!token || strcmp(token, model.token)) {
        report(&draft, STATUS_ERROR, caller, "The description is of another FMU: its token is not %s.", model.token);
        return NULL;
    }
    Instance *in = malloc(sizeof *in + strlen(given_name) + 1);
    if (in) {
        *in = draft;
        in->logger.instance_name = strcpy((char *)(in + 1), given_name);
        in->values = calloc((size_t)model.dae.values->output_count, sizeof(double));
        in->run = new_run();
        in->spare_state = in->run ? malloc(state_size(in->run)) : NULL;
        if (in->values && in->spare_state) return in;
    }
    free_instance(in);
    report(&draft, STATUS_ERROR, caller, "There is not enough memory.");
    return NULL;
}

void free_instance(Instance *in) {
    if (!in) return;
    if (in->run) free_run(in->run);
    free(in->values);
    free(in->spare_state);
    free(in);
}

/* `tolerance` and `stop` are NULL if the importer gives none. */
Status set_experiment(Instance *in, const char *caller, const double *tolerance, double start, const double *stop) {
    if (!is_allowed(in, caller, INSTANTIATED)) return STATUS_ERROR;
    const double rtol = tolerance ? *tolerance : model.rtol;
    if (!(TIGHTEST_RTOL <= rtol && rtol < 1))
        return report(in, STATUS_ERROR, caller, "The tolerance must be from %g to under 1, not %g.", TIGHTEST_RTOL,
                      rtol);
    if (!isfinite(start)) return report(in, STATUS_ERROR, caller, "The start time must be finite.");
    Progress *now = in->run->now;
    now->rtol = rtol;
    now->atol = model.atol * (rtol / model.rtol);
    in->run->at.point[0] = now->start_time = start;
    now->stop_time = stop && isfinite(*stop) ? *stop : NAN;
    in->is_current = false;
    return STATUS_OK;
}

Status enter_initialization(Instance *in, const char *caller) {
    return change_mode(in, caller, INSTANTIATED, INITIALIZING);
}

/* In Model Exchange, the importer asks for the first event iteration itself. */
Status exit_initialization(Instance *in, const char *caller) {
    if (!is_allowed(in, caller, INITIALIZING)) return STATUS_ERROR;
    in->phase = in->is_cosimulation ? STEP_MODE : EVENT_MODE;
    return outcome(in, caller, solve_start(in->run) && (!in->is_cosimulation || handle_instant(in->run)));
}

Status terminate_run(Instance *in, const char *caller) { return change_mode(in, caller, RUNNING, TERMINATED); }

Status reset_instance(Instance *in, const char *caller) {
    if (!is_allowed(in, caller, ANY_PHASE)) return STATUS_ERROR;
    reset_run(in->run);
    in->phase = INSTANTIATED;
    in->is_current = false;
    return STATUS_OK;
}

Status do_step(Instance *in, const char *caller, double from, double length) {
    if (!is_allowed(in, caller, STEP_MODE)) return STATUS_ERROR;
    Run *run = in->run;
    if (!(length >= 0 && isfinite(from + length)))
        return report(in, STATUS_ERROR, caller, "The step must be finite and not negative, and is %g s.", length);
    if (!(fabs(from - time_of(run)) <= SAME_TIME * (fabs(from) + length)))
        return report(in, STATUS_ERROR, caller, "The step begins at %.12g s, but the FMU is at %.12g s.", from,
                      time_of(run));
    const bool is_well = advance(run, from + length);
    EACH(k, model.input_count)
        if (!model.series[k].count && run->at.du[k] != 0) { /* a slope holds for one step */
            hold_input(run, k, run->at.u[k], 0);
            run->now->is_disturbed = true;
        }
    return outcome(in, caller, is_well);
}
