/* GET /v1/jobs/{id}/clusters */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "api/handlers/findings/finding.h"
#include "api/handlers/findings/findings.h"

/* A silhouette under this is what one cloud of points gives when it is cut up. */
#define WEAK_SEPARATION 0.25

/* By cluster, and within one the most typical first. */
static int compare_members(const void *left, const void *right)
{
    const tkr_member *a = left;
    const tkr_member *b = right;
    if (a->cluster != b->cluster)
        return a->cluster < b->cluster ? -1 : 1;
    if (a->score != b->score)
        return a->score > b->score ? -1 : 1;
    return (a->index > b->index) - (a->index < b->index);
}

static json_t *assignments_document(const tkr_clustering *found, int64_t dimension)
{
    json_t *assignments = json_array();
    for (int64_t index = 0, k = 0; index < dimension && assignments; index++) {
        const bool is_member = k < found->member_count && found->members[k].index == index;
        json_push(&assignments,
                  is_member ? json_integer(found->members[k++].cluster) : json_null());
    }
    return assignments;
}

/* Reorders the members. */
static json_t *clusters_document(const query *q, int mode, const tkr_clustering *found, int64_t top)
{
    tkr_member *members = found->members;
    qsort(members, found->member_count, sizeof *members, compare_members);
    json_t *clusters = json_array();
    for (int64_t first = 0, end = 0; first < found->member_count; first = end) {
        json_t *items = json_array();
        for (; end < found->member_count && members[end].cluster == members[first].cluster; end++) {
            if (end - first < top)
                json_push(&items, json_merged(index_document(q, mode, members[end].index),
                                              json_pack("{sf}", "score", members[end].score)));
        }
        json_push(&clusters, json_pack("{sI sI so}", "cluster", (json_int_t)members[first].cluster,
                                       "size", (json_int_t)(end - first), "items", items));
    }
    return clusters;
}

static json_t *warnings_about(const query *q, int mode, const tkr_clustering *found, int64_t asked)
{
    json_t *warnings = json_array();
    if (found->cluster_count < asked)
        json_push(&warnings, json_sprintf("the model tells only %" PRId64 " kinds of item apart",
                                          found->cluster_count));
    if (q->model->factors[mode].rank == 1)
        json_push(&warnings, json_string("this mode has rank 1, so its items differ only in size"));
    else if (found->cluster_count > 1 && found->separation < WEAK_SEPARATION)
        json_push(&warnings, json_string("the clusters run into one another: the items may form "
                                         "no distinct groups"));
    const int64_t unplaced = q->job->tensor.used[mode] - found->member_count;
    if (unplaced > 0 && q->job->tensor.outline.layout == TKR_SPARSE)
        json_push(&warnings,
                  json_sprintf("the model holds nothing of %" PRId64 " of the items that have "
                               "entries, so they are in no cluster; higher ranks may take them in",
                               unplaced));
    return warnings;
}

static bool answer(query *q)
{
    int mode = 0;
    int64_t top = 0, count = 0;
    if (!read_mode_parameter(q, &mode))
        return false;
    if (!read_top(q, &top))
        return false;
    if (!query_integer(q->in, "count", 1, TKR_MAX_CLUSTERS, &count, q->why))
        return false;
    const int64_t dimension = q->job->tensor.outline.shape[mode];
    const double clusters = count > 0 ? (double)count : TKR_MAX_CHOSEN_CLUSTERS;
    const double bytes = ITEM_BYTES * (clusters + fmin(clusters * (double)top, (double)dimension)) +
                         NUMBER_BYTES / 2 * (double)dimension;
    const tkr_model *outline = &q->job->job.result.outline;
    const bool reads_entries =
        outline->objective.missing == TKR_MISSING_UNKNOWN || outline->kind == TKR_NONNEGATIVE;
    if (!finding_load(q, TKR_FINDING_CLUSTERS, reads_entries ? &q->tensor : NULL, 0, bytes))
        return false;
    tkr_clustering found;
    tkr_error error;
    const tkr_tensor *entries = reads_entries ? q->tensor.entries->value : NULL;
    if (!succeeded(q, tkr_clusters(q->model, entries, mode, count, &q->options, &found, &error),
                   &error))
        return false;
    json_t *assignments = assignments_document(&found, dimension);
    json_t *items = clusters_document(q, mode, &found, top);
    free(found.members);
    json_t *fields = json_pack("{sI sf so so so}", "count", (json_int_t)found.cluster_count,
                               "separation", found.separation, "items", items, "assignments",
                               assignments, "warnings", warnings_about(q, mode, &found, count));
    output_json_value(q->out, json_merged(mode_document(q, mode), fields));
    return true;
}

bool get_clusters(const request *in, reply *out, problem *why)
{
    return run_query(in, NULL, answer, out, why);
}
