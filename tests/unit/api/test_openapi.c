/* openapi.json against the tables that the service runs on. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <ctype.h>
#include <string.h>

#include "api/formats/readers/read.h"
#include "api/handlers/jobs/job_request.h"
#include "api/handlers/operations/openapi.h"
#include "api/routes.h"

static json_t *component(json_t *document, const char *kind, const char *name)
{
    return json_object_get(json_object_get(json_object_get(document, "components"), kind), name);
}

static json_t *operation_of(json_t *document, const char *method, const char *path)
{
    char key[16] = "";
    for (size_t i = 0; method[i] && i + 1 < sizeof key; i++)
        key[i] = (char)tolower(method[i]);
    return json_object_get(json_object_get(json_object_get(document, "paths"), path), key);
}

/* A new object of an operation's query parameters, by name. */
static json_t *query_parameters(json_t *document, json_t *operation)
{
    json_t *found = json_object();
    json_t *list = json_object_get(operation, "parameters");
    for (size_t i = 0; i < json_array_size(list); i++) {
        json_t *parameter = json_array_get(list, i);
        const char *reference = json_string_value(json_object_get(parameter, "$ref"));
        if (reference)
            parameter = component(document, "parameters", strrchr(reference, '/') + 1);
        if (strcmp(json_string_value(json_object_get(parameter, "in")), "query") == 0)
            json_object_set(found, json_string_value(json_object_get(parameter, "name")),
                            parameter);
    }
    return found;
}

static void cross_off(json_t *described, const char *name, const char *where)
{
    if (json_object_del(described, name) != 0)
        fail_msg("api/openapi.json lacks %s of %s", name, where);
}

static void assert_none_left(json_t *described, const char *where)
{
    if (json_object_size(described) > 0)
        fail_msg("api/openapi.json has %s of %s, which the service lacks",
                 json_object_iter_key(json_object_iter(described)), where);
    json_decref(described);
}

static void check_route(json_t *document, const route *r)
{
    json_t *operation = operation_of(document, r->method, r->path);
    if (!operation)
        fail_msg("api/openapi.json lacks %s %s", r->method, r->path);
    assert_int_equal(json_object_get(operation, "requestBody") != NULL, r->body != BODY_NONE);
    assert_int_equal(json_object_get(operation, "security") != NULL, r->needs == ROLE_NONE);
    json_t *described = query_parameters(document, operation);
    for (size_t i = 0; r->parameters[i]; i++)
        cross_off(described, r->parameters[i], r->path);
    for (size_t i = 0; r->body == BODY_FILE && upload_parameter_name(i); i++)
        cross_off(described, upload_parameter_name(i), r->path);
    assert_none_left(described, r->path);
}

static void routes_and_parameters_are_the_same(void **state)
{
    json_t *document = *state;
    for (size_t i = 0; i < route_count(); i++)
        check_route(document, route_at(i));
    size_t operations = 0;
    const char *path = NULL;
    json_t *item = NULL;
    json_object_foreach(json_object_get(document, "paths"), path, item)
    {
        operations += json_object_size(item) - (json_object_get(item, "parameters") != NULL);
    }
    assert_int_equal(operations, route_count());
}

static void job_fields_are_the_same(void **state)
{
    json_t *described =
        json_copy(json_object_get(component(*state, "schemas", "JobRequest"), "properties"));
    for (size_t i = 0; job_field_name(i); i++)
        cross_off(described, job_field_name(i), "a job's request");
    assert_none_left(described, "a job's request");
}

static void upload_formats_are_the_same(void **state)
{
    json_t *parameters = query_parameters(*state, operation_of(*state, "POST", "/v1/tensors"));
    json_t *names =
        json_object_get(json_object_get(json_object_get(parameters, "format"), "schema"), "enum");
    json_t *described = json_object();
    for (size_t i = 0; i < json_array_size(names); i++)
        json_object_set(described, json_string_value(json_array_get(names, i)), json_null());
    for (size_t i = 0; upload_format_name(i); i++)
        cross_off(described, upload_format_name(i), "the formats");
    assert_none_left(described, "the formats");
    json_decref(parameters);
}

static int load_document(void **state)
{
    *state = json_loads(OPENAPI_DOCUMENT, JSON_REJECT_DUPLICATES, NULL);
    return !*state;
}

static int free_document(void **state)
{
    json_decref(*state);
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(routes_and_parameters_are_the_same),
        cmocka_unit_test(job_fields_are_the_same),
        cmocka_unit_test(upload_formats_are_the_same),
    };
    return cmocka_run_group_tests(tests, load_document, free_document);
}
