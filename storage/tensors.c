#include "storage/tensors.h"

#include <stdlib.h>
#include <string.h>

#include "storage/bundles.h"
#include "storage/housekeeping.h"
#include "storage/visible.h"

#define SELECT_TENSORS                                                                             \
    "SELECT sequence, id, bundle, created_at, layout, shape, count, used, label_bytes,"            \
    " description, expires_at, tallied, space, sound FROM checked_tensors AS tensors"
#define PAGE TENSOR_IS_VISIBLE " AND sequence < ?4 ORDER BY sequence DESC LIMIT ?5"

enum { FLAGS_PER_ENTRY = 32, FLAGS_FOR_ANY_TENSOR = 1 << 23 };

static const char *const LAYOUT_NAMES[] = {
    [TKR_SPARSE] = "sparse", [TKR_DENSE] = "dense", [TKR_CANONICAL] = "canonical"};

const char *store_layout_name(tkr_layout layout)
{
    return LAYOUT_NAMES[layout];
}

void stored_tensor_free(stored_tensor *tensor)
{
    free(tensor->description);
    *tensor = (stored_tensor){0};
}

double store_tensor_bytes(const tkr_tensor *tensor)
{
    double each = sizeof(double);
    for (int mode = 0; mode < tensor->order; mode++) {
        if (tensor->layout == TKR_SPARSE)
            each += sizeof(uint32_t);
        else if (tensor->layout == TKR_CANONICAL)
            each += (double)tensor->shape[mode] * sizeof(double);
    }
    return each * (double)tensor->count;
}

/* ---- The arrays of a tensor's bundle ---- */

static store_array array_of(store *db, const stored_tensor *tensor, const char *name, int mode,
                            size_t item_size, int64_t count)
{
    return (store_array){.db = db,
                         .bundle = tensor->bundle,
                         .name = name,
                         .mode = mode,
                         .item_size = item_size,
                         .count = count};
}

/* Sparse entries are packed, since every append writes them all again. */
static store_array entries_array(store *db, const stored_tensor *tensor, const char *name, int mode,
                                 size_t item_size, packing kind)
{
    store_array array = array_of(db, tensor, name, mode, item_size, tensor->outline.count);
    array.packing = tensor->outline.layout == TKR_SPARSE ? kind : PACK_NOTHING;
    return array;
}

store_array store_tensor_values(store *db, const stored_tensor *tensor)
{
    return entries_array(db, tensor, "values", 0, sizeof(double), PACK_DECIMALS);
}

store_array store_tensor_indices(store *db, const stored_tensor *tensor, int mode)
{
    return entries_array(db, tensor, "indices", mode, sizeof(uint32_t), PACK_INTEGERS);
}

static store_array tallies_array(store *db, const stored_tensor *tensor)
{
    return entries_array(db, tensor, "tallies", 0, sizeof(tally), PACK_DECIMALS);
}

static store_array terms_array(store *db, const stored_tensor *tensor, int mode)
{
    return array_of(db, tensor, "terms", mode, sizeof(double),
                    tensor->outline.shape[mode] * tensor->outline.count);
}

static store_array label_offsets_array(store *db, const stored_tensor *tensor, int mode)
{
    return array_of(db, tensor, "label_offsets", mode, sizeof(uint64_t),
                    tensor->outline.shape[mode] + 1);
}

static store_array label_text_array(store *db, const stored_tensor *tensor, int mode)
{
    return array_of(db, tensor, "label_text", mode, 1, tensor->label_bytes[mode]);
}

/* ---- Adding ---- */

/* The entries are in order, so each change of their first index is to one not seen before. */
static void note_first_indices(tensor_draft *draft, const tkr_tensor *batch)
{
    const uint32_t *indices = batch->indices[0];
    if (batch->count == 0)
        return;
    int64_t changes = draft->count == 0 || indices[0] != draft->last_first_index;
#pragma omp simd reduction(+ : changes)
    for (int64_t entry = 1; entry < batch->count; entry++)
        changes += indices[entry] != indices[entry - 1];
    draft->used[0] += changes;
    draft->last_first_index = indices[batch->count - 1];
}

/* Where a flag for each index would outweigh the entries, there are none. */
static void note_indices(tensor_draft *draft, const tkr_tensor *batch)
{
    note_first_indices(draft, batch);
    for (int mode = 1; mode < batch->order; mode++) {
        const int64_t dimension = batch->shape[mode];
        if (draft->count == 0 && dimension <= FLAGS_PER_ENTRY * batch->count + FLAGS_FOR_ANY_TENSOR)
            draft->seen[mode] = calloc((size_t)dimension / 64 + 1, sizeof(uint64_t));
        uint64_t *seen = draft->seen[mode];
        const uint32_t *indices = batch->indices[mode];
        const int64_t count = seen ? batch->count : 0;
        int64_t used = draft->used[mode];
        for (int64_t entry = 0; entry < count && used < dimension; entry++) {
            const uint64_t flag = UINT64_C(1) << indices[entry] % 64;
            if (seen[indices[entry] / 64] & flag)
                continue;
            seen[indices[entry] / 64] |= flag;
            used++;
        }
        draft->used[mode] = used;
    }
}

/* Without flags, an upper bound. */
static int64_t count_used(const tensor_draft *draft, const tkr_tensor *tensor, int mode)
{
    const int64_t dimension = tensor->shape[mode];
    if (tensor->layout != TKR_SPARSE)
        return dimension;
    if (mode > 0 && !draft->seen[mode])
        return dimension < tensor->count ? dimension : tensor->count;
    return draft->used[mode];
}

/* Lists the arrays of the draft's next entries, or of a whole tensor, and returns how many. */
static int list_entries(tensor_draft *draft, const tkr_tensor *batch, bundle_part *parts)
{
    const stored_tensor piece = {.outline = *batch};
    const int64_t first_chunk = draft->count / (int64_t)STORE_CHUNK_ENTRIES;
    int count = 0;
    parts[count++] = (bundle_part){store_tensor_values(draft->db, &piece), batch->values,
                                   first_chunk * (int64_t)(sizeof(double) / sizeof(uint32_t))};
    draft->tallied = draft->tallies != NULL;
    if (draft->tallied)
        parts[count++] = (bundle_part){tallies_array(draft->db, &piece), draft->tallies,
                                       first_chunk * (int64_t)(sizeof(tally) / sizeof(uint32_t))};
    for (int mode = 0; mode < batch->order; mode++) {
        if (batch->layout == TKR_SPARSE)
            parts[count++] = (bundle_part){store_tensor_indices(draft->db, &piece, mode),
                                           batch->indices[mode], first_chunk};
        if (batch->layout == TKR_CANONICAL)
            parts[count++] =
                (bundle_part){terms_array(draft->db, &piece, mode), batch->factors[mode], 0};
    }
    if (batch->layout == TKR_SPARSE)
        note_indices(draft, batch);
    draft->count += batch->count;
    return count;
}

bool store_add_entries(tensor_draft *draft, const tkr_tensor *batch, store_error *error)
{
    if (draft->count % (int64_t)STORE_CHUNK_ENTRIES != 0)
        return store_fail(error, STORE_FAILED, "entries after a batch that fills no whole chunk");
    bundle_part parts[2 + TKR_MAX_ORDER];
    const int count = list_entries(draft, batch, parts);
    return bundle_add(draft->db, &draft->pin, parts, count, DB_DEFERRED, NULL, NULL, NULL, error);
}

typedef struct {
    stored_tensor *tensor;
    const store_filing *filing;
} new_row;

static void insert_tensor(db_connection *connection, int64_t bundle, void *context)
{
    const new_row *row = context;
    stored_tensor *tensor = row->tensor;
    int order = tensor->outline.order;
    db_list shape = db_format_list(tensor->outline.shape, order);
    db_list used = db_format_list(tensor->used, order);
    db_list label_bytes = db_format_list(tensor->label_bytes, order);
    tensor->bundle = bundle;
    tensor->created_at = db_now();
    tensor->expires_at = filed_expiry(row->filing, tensor->created_at);
    db_change(connection,
              db_query(connection,
                       "INSERT INTO tensors (id, bundle, created_at, layout, shape, count, used,"
                       " label_bytes, description, space, name, expires_at, tallied)"
                       " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, nullif(?, 0), ?)",
                       "tiittitttttii", tensor->id, bundle, tensor->created_at,
                       LAYOUT_NAMES[tensor->outline.layout], shape.text, tensor->outline.count,
                       used.text, label_bytes.text, tensor->description, filed_space(row->filing),
                       row->filing->name, tensor->expires_at, (int64_t)tensor->tallied));
    tensor->sequence = sqlite3_last_insert_rowid(connection->handle);
}

bool store_publish_tensor(tensor_draft *draft, const tkr_tensor *tensor, const label_list *labels,
                          const char *description, stored_tensor *out, store_error *error)
{
    store *db = draft->db;
    *out = (stored_tensor){
        .outline = {.layout = tensor->layout, .order = tensor->order, .count = tensor->count}};
    bundle_part parts[2 + 3 * TKR_MAX_ORDER];
    int count = draft->count == 0 ? list_entries(draft, tensor, parts) : 0;
    out->tallied = draft->tallied;
    for (int mode = 0; mode < tensor->order; mode++) {
        out->outline.shape[mode] = tensor->shape[mode];
        out->used[mode] = count_used(draft, tensor, mode);
        if (labels[mode].count == 0)
            continue;
        if (labels[mode].count != tensor->shape[mode])
            return store_fail(error, STORE_FAILED, "mode %d needs one label an index", mode);
        out->label_bytes[mode] = (int64_t)labels[mode].offsets[labels[mode].count];
        parts[count++] = (bundle_part){label_offsets_array(db, out, mode), labels[mode].offsets, 0};
        parts[count++] = (bundle_part){label_text_array(db, out, mode), labels[mode].text, 0};
    }
    if (!db_make_id(out->id, 't', error))
        return false;
    out->description = strdup(description);
    if (!out->description)
        return store_fail(error, STORE_NO_MEMORY, "no memory for a row");
    new_row row = {out, &draft->filing};
    draft->published =
        bundle_add(db, &draft->pin, parts, count, DB_DURABLE, NULL, insert_tensor, &row, error);
    if (!draft->published)
        stored_tensor_free(out);
    return draft->published;
}

void store_close_draft(tensor_draft *draft)
{
    bundle_end(draft->db, &draft->pin, draft->published);
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++)
        free(draft->seen[mode]);
}

/* ---- Rows ---- */

static void read_tensor(db_connection *connection, sqlite3_stmt *row, stored_tensor *out)
{
    *out = (stored_tensor){.sequence = sqlite3_column_int64(row, 0), .damaged = !db_is_sound(row)};
    db_read_id(connection, row, 1, out->id);
    if (out->damaged)
        return;
    out->bundle = sqlite3_column_int64(row, 2);
    out->created_at = sqlite3_column_int64(row, 3);
    out->expires_at = sqlite3_column_int64(row, 10);
    out->tallied = sqlite3_column_int(row, 11);
    db_read_text(row, 12, out->space, sizeof out->space);
    out->outline.count = sqlite3_column_int64(row, 6);
    const char *layout = db_text(connection, row, 4);
    for (size_t i = 0; i < sizeof LAYOUT_NAMES / sizeof *LAYOUT_NAMES; i++) {
        if (strcmp(layout, LAYOUT_NAMES[i]) == 0)
            out->outline.layout = (tkr_layout)i;
    }
    out->outline.order = db_read_list(row, 5, out->outline.shape, TKR_MAX_ORDER);
    db_read_list(row, 7, out->used, TKR_MAX_ORDER);
    db_read_list(row, 8, out->label_bytes, TKR_MAX_ORDER);
    out->description = db_copy_text(connection, row, 9);
}

static void fail_not_found(db_connection *connection, const char *id)
{
    if (db_ok(connection))
        store_fail(connection->error, STORE_NOT_FOUND, "there is no tensor \"%.64s\"", id);
}

bool store_get_tensor(store *db, const char *id, stored_tensor *out, store_error *error)
{
    *out = (stored_tensor){0};
    db_connection *connection = db_read(db, error);
    sqlite3_stmt *row = db_query(connection, SELECT_TENSORS " WHERE id = ?", "t", id);
    if (db_step(connection, row))
        read_tensor(connection, row, out);
    else
        fail_not_found(connection, id);
    if (out->damaged)
        store_fail(error, STORE_DAMAGED, "the row of tensor %s fails its checksum", out->id);
    bool ok = db_finish(connection);
    if (!ok)
        stored_tensor_free(out);
    return ok;
}

bool store_list_tensors(store *db, const store_filter *filter, stored_tensor *items, int *count,
                        store_error *error)
{
    const char *sql = SELECT_TENSORS " WHERE" PAGE;
    if (filter->name)
        sql = SELECT_TENSORS " WHERE name = ?3 AND" PAGE;
    else if (filter->space[0])
        sql = SELECT_TENSORS " WHERE space = ?1 AND" PAGE;
    *count = 0;
    db_connection *connection = db_read(db, error);
    sqlite3_stmt *rows = db_query(connection, sql, "titii", filter->space, db_now(), filter->name,
                                  filter->before, (int64_t)filter->limit);
    while (db_step(connection, rows))
        read_tensor(connection, rows, &items[(*count)++]);
    bool ok = db_finish(connection);
    while (!ok && *count > 0)
        stored_tensor_free(&items[--*count]);
    return ok;
}

static int64_t count_jobs(db_connection *connection, const char *space, const char *id)
{
    return db_integer(connection,
                      db_query(connection,
                               "SELECT count(*) FROM jobs WHERE tensor_id = ?3 AND" JOB_IS_VISIBLE,
                               "tit", space, db_now(), id));
}

static void refuse_if_in_use(db_connection *connection, const char *space, const char *id)
{
    const int64_t jobs = count_jobs(connection, space, id);
    if (jobs > 0)
        store_fail(connection->error, STORE_CONFLICT, "the tensor has %lld job%s", (long long)jobs,
                   jobs == 1 ? "" : "s");
    else if (count_jobs(connection, "", id) > 0)
        store_fail(connection->error, STORE_CONFLICT,
                   "the tensor has jobs of the server's operator");
}

bool store_delete_tensor(store *db, const char *space, const char *id, bool cascade,
                         store_error *error)
{
    db_connection *connection = db_write(db, DB_DURABLE, error);
    if (!cascade)
        refuse_if_in_use(connection, space, id);
    if (!db_change(connection, db_query(connection, "DELETE FROM tensors WHERE id = ?", "t", id)))
        fail_not_found(connection, id);
    if (!db_finish(connection))
        return false;
    housekeeping_request_sweep(db->keeper);
    return true;
}

/* ---- Entries and labels ---- */

bool store_read_entries(store *db, const stored_tensor *tensor, int64_t first, int64_t count,
                        const store_stop *stop, tkr_tensor *out, store_error *error)
{
    *out = (tkr_tensor){0};
    if (tensor->outline.layout == TKR_CANONICAL && count != tensor->outline.count)
        return store_fail(error, STORE_FAILED, "a canonical tensor can only be read whole");
    *out = tensor->outline;
    out->count = count;
    out->values = bundle_load(store_tensor_values(db, tensor), first, count, stop, error);
    bool ok = out->values != NULL;
    for (int mode = 0; ok && mode < out->order; mode++) {
        if (out->layout == TKR_SPARSE) {
            store_array indices = store_tensor_indices(db, tensor, mode);
            out->indices[mode] = bundle_load(indices, first, count, stop, error);
            ok = out->indices[mode] != NULL;
        } else if (out->layout == TKR_CANONICAL) {
            store_array terms = terms_array(db, tensor, mode);
            out->factors[mode] = bundle_load(terms, 0, terms.count, stop, error);
            ok = out->factors[mode] != NULL;
        }
    }
    if (!ok)
        tkr_tensor_free(out);
    return ok;
}

static bool fill_from(store_array array, int64_t first, int64_t count, void *out,
                      store_error *error)
{
    const bool ok = !out || store_array_read(&array, first, count, out, error);
    store_array_close(&array);
    return ok;
}

bool store_fill_entries(store *db, const stored_tensor *tensor, int64_t first,
                        const tkr_tensor *batch, tally *tallies, store_error *error)
{
    for (int mode = 0; mode < batch->order; mode++) {
        const store_array indices = store_tensor_indices(db, tensor, mode);
        if (!fill_from(indices, first, batch->count, batch->indices[mode], error))
            return false;
    }
    if (!fill_from(store_tensor_values(db, tensor), first, batch->count, batch->values, error))
        return false;
    return fill_from(tallies_array(db, tensor), first, batch->count, tallies, error);
}

bool store_verify_tensor(store *db, const stored_tensor *tensor, store_error *error)
{
    store_array arrays[2 + 3 * TKR_MAX_ORDER] = {store_tensor_values(db, tensor)};
    int count = 1;
    if (tensor->tallied)
        arrays[count++] = tallies_array(db, tensor);
    for (int mode = 0; mode < tensor->outline.order; mode++) {
        if (tensor->outline.layout == TKR_SPARSE)
            arrays[count++] = store_tensor_indices(db, tensor, mode);
        if (tensor->outline.layout == TKR_CANONICAL)
            arrays[count++] = terms_array(db, tensor, mode);
        if (tensor->label_bytes[mode] == 0)
            continue;
        arrays[count++] = label_offsets_array(db, tensor, mode);
        arrays[count++] = label_text_array(db, tensor, mode);
    }
    return bundle_verify(arrays, count, error);
}

bool store_read_labels(store *db, const stored_tensor *tensor, int mode, label_list *out,
                       store_error *error)
{
    *out = (label_list){0};
    if (tensor->label_bytes[mode] == 0)
        return true;
    store_array offsets = label_offsets_array(db, tensor, mode);
    store_array text = label_text_array(db, tensor, mode);
    label_list labels = {.count = offsets.count - 1};
    labels.offsets = bundle_load(offsets, 0, offsets.count, NULL, error);
    if (!labels.offsets)
        return false;
    labels.text = bundle_load(text, 0, text.count, NULL, error);
    if (!labels.text) {
        free(labels.offsets);
        return false;
    }
    *out = labels;
    return true;
}
