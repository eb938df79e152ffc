#include "api/handlers/tensors/reading.h"

static const char *const TYPE_NAMES[] = {[MODE_INDICES] = "indices",
                                         [MODE_LABELS] = "labels",
                                         [MODE_NUMBERS] = "numbers",
                                         [MODE_PERIODS] = "periods",
                                         NULL};

static json_t *kind_document(const mode_kind *kind, int mode)
{
    return json_pack("{ss ss? so so}", "kind", TYPE_NAMES[kind->type], "unit",
                     unit_name(kind->unit), "width",
                     kind->width > 0 ? json_real(kind->width) : json_null(), "same_as",
                     kind->shares != mode ? json_integer(kind->shares) : json_null());
}

/* Each setting is the text of its parameter. Repeats of `bucket` fit into one text, and those of
 * `same` do not, so that is a list. */
static json_t *with_setting(json_t *settings, const upload_setting *s)
{
    json_t *earlier = json_object_get(settings, s->name);
    json_t *value = NULL;
    if (strcmp(s->name, "same") == 0) {
        value = earlier ? json_copy(earlier) : json_array();
        json_push(&value, json_string(s->value));
    } else if (earlier) {
        value = json_sprintf("%s,%s", json_string_value(earlier), s->value);
    } else {
        value = json_string(s->value);
    }
    return json_merged(settings, json_pack("{so}", s->name, value));
}

json_t *reading_document(const dataset *data)
{
    json_t *kinds = json_array();
    json_t *settings = json_object();
    for (int mode = 0; mode < data->tensor.order; mode++)
        json_push(&kinds, kind_document(&data->kinds[mode], mode));
    for (int i = 0; i < data->setting_count; i++)
        settings = with_setting(settings, &data->settings[i]);
    return json_pack("{ss so so}", "missing", data->missing_unknown ? "unknown" : "zero",
                     "mode_kinds", kinds, "settings", settings);
}

json_t *mode_names_document(const dataset *data)
{
    if (!data->mode_names[0])
        return json_null();
    json_t *names = json_array();
    for (int mode = 0; mode < data->tensor.order; mode++)
        json_push(&names, json_string(data->mode_names[mode]));
    return names;
}

json_t *warnings_document(const dataset *data)
{
    json_t *warnings = json_array();
    for (int i = 0; i < data->warning_count; i++)
        json_push(&warnings, json_string(data->warnings[i]));
    return warnings;
}

static const char *text_field(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));
    return text ? text : "";
}

bool missing_is_unknown(const json_t *description)
{
    return strcmp(text_field(description, "missing"), "unknown") == 0;
}

mode_kind described_kind(const json_t *description, int mode)
{
    const json_t *kind = json_array_get(json_object_get(description, "mode_kinds"), mode);
    const json_t *same_as = json_object_get(kind, "same_as");
    const int type = choice_of(text_field(kind, "kind"), TYPE_NAMES);
    return (mode_kind){
        .type = type < 0 ? MODE_INDICES : (mode_type)type,
        .unit = unit_named(span_of(text_field(kind, "unit"))),
        .width = json_number_value(json_object_get(kind, "width")),
        .shares = json_is_integer(same_as) ? (int)json_integer_value(same_as) : mode,
    };
}

static void add_parameter(stored_settings *s, const char *name, const json_t *value)
{
    if (json_is_string(value) && s->count < COUNT_OF(s->items))
        s->items[s->count++] = (upload_parameter){name, json_string_value(value)};
}

bool stored_settings_open(const api_service *service, const char *id, stored_settings *out,
                          problem *why)
{
    stored_tensor tensor;
    store_error error;
    if (!id)
        return true;
    if (!store_get_tensor(service->db, id, &tensor, &error))
        return error.status == STORE_NOT_FOUND
                   ? problem_set(why, 404, "not_found", "like: %s", error.message)
                   : problem_from_store(why, &error);
    out->description = json_loads(tensor.description, 0, NULL);
    stored_tensor_free(&tensor);
    if (!out->description)
        return problem_no_memory(why);
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach(json_object_get(out->description, "settings"), name, value)
    {
        add_parameter(out, name, value);
        for (size_t i = 0; i < json_array_size(value); i++)
            add_parameter(out, name, json_array_get(value, i));
    }
    return true;
}

void stored_settings_close(stored_settings *s)
{
    json_decref(s->description);
    *s = (stored_settings){0};
}
