/* POST /v1/tensors/preview: how an upload would be read. Nothing is stored. */
#include "api/handlers/tensors/reading.h"
#include "api/handlers/tensors/tensors.h"

static json_t *columns_document(const upload_preview *preview)
{
    json_t *columns = json_array();
    for (int64_t c = 0; c < preview->names.count; c++) {
        const char *name = label_at(&preview->names, c);
        json_push(&columns, json_pack("{ss? ss ss}", "name", name[0] ? name : NULL, "kind",
                                      preview->columns[c].kind, "role", preview->columns[c].role));
    }
    return columns;
}

static json_t *rows_document(const upload_preview *preview)
{
    const int64_t width = preview->names.count;
    json_t *rows = json_array();
    for (int64_t first = 0; width > 0 && first + width <= preview->cells.count; first += width) {
        json_t *row = json_array();
        for (int64_t c = 0; c < width; c++)
            json_push(&row, json_string(label_at(&preview->cells, first + c)));
        json_push(&rows, row);
    }
    return rows;
}

/* These say only that the rest of the file is not there. */
static bool is_caused_by_cut(const upload_preview *preview, const problem *refusal)
{
    static const char *const CODES[] = {"truncated", "count_mismatch",  "invalid_json", "bad_zip",
                                        "bad_gzip",  "bad_compression", "bad_parquet",  NULL};
    return preview->is_cut && preview->names.count == 0 && choice_of(refusal->code, CODES) >= 0;
}

static json_t *preview_document(const upload_preview *preview, const dataset *data,
                                const problem *refusal)
{
    const bool refused = refusal->status != 0;
    const bool needs_whole = refused && is_caused_by_cut(preview, refusal);
    json_t *document = json_pack(
        "{ss? sb sb so so so so so so}", "format", data->format, "cut", preview->is_cut,
        "needs_whole_file", needs_whole, "columns", columns_document(preview), "rows",
        rows_document(preview), "shape",
        refused ? json_null() : json_integers(data->tensor.shape, data->tensor.order), "mode_names",
        refused ? json_null() : mode_names_document(data), "warnings", warnings_document(data),
        "problem", refused && !needs_whole ? problem_document(refusal) : json_null());
    document = json_merged(document, reading_document(data));
    return refused ? json_merged(document, json_pack("{sn}", "mode_kinds")) : document;
}

/* What is wrong with the file is part of the answer: its columns show how to mend the request. */
bool preview_tensor(const request *in, reply *out, problem *why)
{
    upload_preview preview = {0};
    if (!query_flag(in, "cut", &preview.is_cut, why))
        return false;
    dataset data = {0};
    problem refusal = {0};
    const double reserved = read_previewed(in, &preview, &data, &refusal);
    bool ok = false;
    if (refusal.status >= 500 || refusal.status == 404)
        *why = refusal;
    else
        ok = reply_json(out, 200, preview_document(&preview, &data, &refusal), why);
    dataset_free(&data);
    upload_preview_free(&preview);
    budget_release(in->service->memory, reserved);
    return ok;
}
