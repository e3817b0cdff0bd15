/* The FMU's state, to be set again later. A snapshot holds no address, so it is its own serialized form.
 *
 * It is a header and then the run's state, in this machine's byte order. Only the FMU that made it takes it back. */

#include <stdlib.h>

#include "instance.h"

typedef struct {
    uint64_t checksum; /* of all that follows */
    uint64_t token;    /* the hash of the FMU's, which covers the model and this code */
    int32_t phase, is_cosimulation;
} Header;

static size_t snapshot_size(const Instance *in) { return sizeof(Header) + state_size(in->run); }
static uint64_t token_hash(void) { return hash_of(model.token, strlen(model.token)); }

static uint64_t checksum_of(const void *bytes, size_t size) {
    return hash_of((const unsigned char *)bytes + sizeof(uint64_t), size - sizeof(uint64_t));
}

static bool is_own(Instance *in, const char *caller, const Header *header) {
    if (!in) return false;
    if (header && header->token == token_hash() && header->is_cosimulation == in->is_cosimulation) return true;
    return !report(in, STATUS_ERROR, caller, "That is not a state of this FMU and this interface.");
}

/* An earlier snapshot in `*snapshot` is overwritten. */
Status get_snapshot(Instance *in, const char *caller, void **snapshot) {
    if (!in || !snapshot || (*snapshot && !is_own(in, caller, *snapshot))) return STATUS_ERROR;
    Header *header = *snapshot ? *snapshot : malloc(snapshot_size(in));
    if (!header) return report(in, STATUS_ERROR, caller, "There is not enough memory.");
    *header = (Header){0, token_hash(), in->phase, in->is_cosimulation};
    save_state(in->run, (unsigned char *)(header + 1));
    *snapshot = header;
    return STATUS_OK;
}

Status set_snapshot(Instance *in, const char *caller, const void *snapshot) {
    const Header *header = snapshot;
    if (!is_own(in, caller, header)) return STATUS_ERROR;
    restore_state(in->run, (const unsigned char *)(header + 1));
    in->phase = header->phase;
    in->is_current = false;
    return STATUS_OK;
}

Status free_snapshot(void **snapshot) {
    if (!snapshot) return STATUS_OK;
    free(*snapshot);
    *snapshot = NULL;
    return STATUS_OK;
}

Status measure_snapshot(Instance *in, const char *caller, const void *snapshot, size_t *size) {
    if (!is_own(in, caller, snapshot) || !size) return STATUS_ERROR;
    *size = snapshot_size(in);
    return STATUS_OK;
}

Status serialize_snapshot(Instance *in, const char *caller, const void *snapshot, void *bytes, size_t size) {
    if (!is_own(in, caller, snapshot)) return STATUS_ERROR;
    const size_t needed = snapshot_size(in);
    if (!bytes || size < needed) return report(in, STATUS_ERROR, caller, "It needs %lu bytes.", (unsigned long)needed);
    const uint64_t checksum = checksum_of(snapshot, needed);
    memcpy(bytes, snapshot, needed);
    memcpy(bytes, &checksum, sizeof checksum);
    return STATUS_OK;
}

Status deserialize_snapshot(Instance *in, const char *caller, const void *bytes, size_t size, void **snapshot) {
    if (!in || !snapshot) return STATUS_ERROR;
    Header header;
    const bool fits = bytes && size == snapshot_size(in);
    if (fits) memcpy(&header, bytes, sizeof header);
    if (!is_own(in, caller, fits ? &header : NULL)) return STATUS_ERROR;
    if (header.checksum != checksum_of(bytes, size)) return report(in, STATUS_ERROR, caller, "The state is damaged.");
    void *made = malloc(size);
    if (!made) return report(in, STATUS_ERROR, caller, "There is not enough memory.");
    *snapshot = memcpy(made, bytes, size);
    return STATUS_OK;
}
