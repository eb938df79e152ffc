#include "core/layouts/sharded/sharded.h"

#include <string.h>

#include "core/layouts/sharded/shared_slices.h"
#include "core/layouts/sharded/term.h"

typedef enum { DISMISS, PROJECT, EXPAND, GRAM, RESIDUAL, SAMPLE, SLICES } product_kind;

/* The sizes of the operands are the shape of the core that goes with them. */
typedef struct {
    product_kind kind;
    int mode;
    bool rounds;
    uint64_t seed;    /* of a sample */
    unsigned given;   /* the modes that have a factor */
    unsigned changed; /* those whose factor follows the request */
    int64_t widths[TKR_MAX_ORDER];
} request;

typedef struct {
    tkr_team *team;
    tkr_operator term;
    tkr_matrix known[TKR_MAX_ORDER]; /* the same on every process */
} sharded;

static bool has_mode(unsigned modes, int mode)
{
    return modes >> mode & 1;
}

static size_t bytes_of(tkr_matrix m)
{
    return m.rows * m.cols * sizeof *m.data;
}

/* Brings the known factors up to date from `fresh`, which only process 0 has. */
static bool share_factors(tkr_run *run, sharded *s, const request *r, const tkr_matrix *fresh,
                          tkr_matrix *factors)
{
    for (int n = 0; n < s->term.order; n++) {
        tkr_matrix *known = &s->known[n];
        if (has_mode(r->changed, n)) {
            if (known->cols != r->widths[n]) {
                tkr_give(run, known->data);
                TKR_TRY(tkr_hold_matrix(run, s->term.dims[n], r->widths[n], known));
            }
            if (fresh && fresh[n].data)
                memcpy(known->data, fresh[n].data, bytes_of(*known));
            TKR_TRY(tkr_team_broadcast(run, s->team, known->data, bytes_of(*known)));
        }
        factors[n] = has_mode(r->given, n) ? *known : tkr_identity(s->term.dims[n]);
    }
    return true;
}

static bool takes_core(const request *r)
{
    return r->kind == EXPAND || r->kind == RESIDUAL;
}

/* The numbers in a product that is not a core. */
static int64_t output_size(const sharded *s, const request *r)
{
    return r->kind == RESIDUAL ? 1 : s->term.dims[r->mode] * r->widths[r->mode];
}

/* What every process does with a request. PROJECT writes `core`, and the rest write `out`. */
static bool take_part(tkr_run *run, sharded *s, const request *r, const tkr_matrix *fresh,
                      tkr_array *core, double *out)
{
    tkr_operator *term = &s->term;
    tkr_matrix factors[TKR_MAX_ORDER];
    TKR_TRY(share_factors(run, s, r, fresh, factors));
    if (r->kind == PROJECT) {
        TKR_TRY(term->project(run, term, factors, core));
        return tkr_team_sum(run, s->team, core->data, tkr_array_size(core));
    }
    if (takes_core(r))
        TKR_TRY(
            tkr_team_broadcast(run, s->team, core->data, tkr_array_size(core) * sizeof(double)));
    if (r->kind == EXPAND)
        TKR_TRY(term->expand(run, term, r->mode, factors, core, out));
    else if (r->kind == GRAM)
        TKR_TRY(term->gram(run, term, r->mode, factors[r->mode], out));
    else if (r->kind == SAMPLE)
        TKR_TRY(term->sample(run, term, r->mode, r->seed,
                             (tkr_matrix){term->dims[r->mode], r->widths[r->mode], out}));
    else
        TKR_TRY(term->residual(run, term, factors, core, out));
    return tkr_team_sum(run, s->team, out, output_size(s, r));
}

bool tkr_serve(tkr_run *run, tkr_operator *a)
{
    sharded *s = a->state;
    for (;;) {
        request r = {0};
        TKR_TRY(tkr_team_broadcast(run, s->team, &r, sizeof r));
        run->rounds = r.rounds;
        if (r.kind == DISMISS)
            return true;
        if (r.kind == SLICES) {
            TKR_TRY(tkr_serve_slices(run, s->team, &s->term));
            continue;
        }
        tkr_array core = {.order = a->order};
        memcpy(core.shape, r.widths, sizeof core.shape);
        double *out = NULL;
        if (takes_core(&r))
            TKR_TRY(tkr_hold_array(run, &core));
        if (r.kind != PROJECT) {
            out = tkr_hold(run, output_size(s, &r), sizeof *out);
            TKR_TRY(out);
        }
        TKR_TRY(take_part(run, s, &r, NULL, &core, out));
        tkr_give(run, core.data);
        tkr_give(run, out);
    }
}

/* ---- Process 0 ---- */

static bool lead(tkr_run *run, tkr_operator *a, request r, const tkr_matrix *factors,
                 tkr_array *core, double *out)
{
    sharded *s = a->state;
    r.rounds = run->rounds;
    for (int n = 0; n < a->order; n++) {
        if (r.kind == EXPAND && n == r.mode) {
            r.widths[n] = core->shape[n];
            continue;
        }
        const tkr_matrix known = s->known[n];
        r.widths[n] = factors[n].cols;
        if (!factors[n].data)
            continue;
        r.given |= 1U << n;
        if (known.cols != factors[n].cols ||
            memcmp(known.data, factors[n].data, bytes_of(known)) != 0)
            r.changed |= 1U << n;
    }
    TKR_TRY(tkr_team_broadcast(run, s->team, &r, sizeof r));
    return take_part(run, s, &r, factors, core, out);
}

static bool project(tkr_run *run, tkr_operator *a, const tkr_matrix *factors, tkr_array *core)
{
    return lead(run, a, (request){.kind = PROJECT}, factors, core, NULL);
}

static bool expand(tkr_run *run, tkr_operator *a, int mode, const tkr_matrix *factors,
                   const tkr_array *core, double *out)
{
    tkr_array operand = *core;
    return lead(run, a, (request){.kind = EXPAND, .mode = mode}, factors, &operand, out);
}

static bool gram(tkr_run *run, tkr_operator *a, int mode, tkr_matrix x, double *out)
{
    tkr_matrix factors[TKR_MAX_ORDER] = {0};
    factors[mode] = x;
    return lead(run, a, (request){.kind = GRAM, .mode = mode}, factors, &(tkr_array){0}, out);
}

static bool residual(tkr_run *run, tkr_operator *a, const tkr_matrix *factors,
                     const tkr_array *core, double *squared)
{
    tkr_array operand = *core;
    return lead(run, a, (request){.kind = RESIDUAL}, factors, &operand, squared);
}

static bool sample(tkr_run *run, tkr_operator *a, int mode, uint64_t seed, tkr_matrix fibres)
{
    tkr_matrix sizes[TKR_MAX_ORDER] = {0};
    sizes[mode].cols = fibres.cols;
    const request r = {.kind = SAMPLE, .mode = mode, .seed = seed};
    return lead(run, a, r, sizes, &(tkr_array){0}, fibres.data);
}

static bool open_slices(tkr_run *run, tkr_operator *a, const tkr_slicing *slicing,
                        tkr_slices *slices)
{
    sharded *s = a->state;
    TKR_TRY(tkr_team_broadcast(run, s->team, &(request){.kind = SLICES}, sizeof(request)));
    return tkr_lead_slices(run, s->team, &s->term, slicing, slices);
}

bool tkr_dismiss(tkr_run *run, tkr_operator *a)
{
    const sharded *s = a->state;
    return tkr_team_broadcast(run, s->team, &(request){.kind = DISMISS}, sizeof(request));
}

bool tkr_open_sharded(tkr_run *run, tkr_team *team, const tkr_shard *shard, tkr_tensor *whole,
                      tkr_operator *a)
{
    sharded *s = tkr_hold(run, 1, sizeof *s);
    TKR_TRY(s);
    *s = (sharded){.team = team};
    TKR_TRY(tkr_open_term(run, team, shard, whole, &s->term));
    *a = s->term;
    a->state = s;
    a->contract = tkr_contract_by_expand;
    a->project = project;
    a->expand = expand;
    a->gram = gram;
    a->residual = s->term.residual ? residual : NULL;
    a->sample = s->term.sample ? sample : NULL;
    a->open_slices = s->term.open_slices ? open_slices : NULL;
    return true;
}
