#include "core/layouts/sharded/shared_slices.h"

#include <string.h>

typedef enum { CLOSE, GRAM, ROW_SQUARES, EXPAND, PROJECT, PROJECT_EXACTLY } product_kind;

/* The operands' shapes. Strides are those of process 0, and any processor's kernels take them. */
typedef struct {
    product_kind kind;
    tkr_side output;
    bool follows[2]; /* whether that side's factor is sent after the request */
    tkr_rough_matrix factors[2];
    tkr_array core;
    tkr_matrix mix;
    bool mixes;
} request;

typedef struct {
    tkr_team *team;
    tkr_slices own;
    int64_t matrices;
    bool is_known[2]; /* whether the other processes have that side's factor */
} shared;

/* The operands themselves. An output's place is taken by its own side's factor. */
typedef struct {
    tkr_rough_matrix factors[2];
    tkr_rough_matrix out;
    tkr_slice_weights weights;
    double *projections;
} operands;

static size_t bytes_of(tkr_rough_matrix m)
{
    return m.rows * m.stride * sizeof *m.data;
}

static int64_t projections_size(const shared *s, const request *r)
{
    return s->matrices * r->factors[TKR_ROWS].cols * r->factors[TKR_COLUMNS].cols;
}

/* The communicator sums doubles only, so the terms are passed down a tree to process 0. */
static bool sum_floats(tkr_run *run, tkr_team *team, tkr_rough_matrix term)
{
    const int process = team->link.process;
    const int processes = team->link.processes;
    float *heard = tkr_take(run, process % 2 == 0 ? term.rows * term.stride : 0, sizeof *heard);
    TKR_TRY(heard);
    for (int distance = 1; distance < processes; distance *= 2) {
        const bool sends = process % (2 * distance) == distance;
        const bool hears = process % (2 * distance) == 0 && process + distance < processes;
        TKR_TRY(tkr_team_shift(run, team, processes - distance, term.data,
                               sends ? bytes_of(term) : 0, heard, hears ? bytes_of(term) : 0));
        if (hears)
            tkr_rough_add(run, heard, 1, term);
    }
    tkr_give(run, heard);
    return true;
}

/* What every process does with a request. */
static bool take_part(tkr_run *run, shared *s, const request *r, const operands *o)
{
    for (tkr_side side = TKR_ROWS; side <= TKR_COLUMNS; side++) {
        if (r->follows[side])
            TKR_TRY(tkr_team_broadcast(run, s->team, o->factors[side].data,
                                       bytes_of(o->factors[side])));
    }
    if (r->kind == GRAM) {
        TKR_TRY(s->own.gram(run, &s->own, o->factors[TKR_COLUMNS], o->out));
        return sum_floats(run, s->team, o->out);
    }
    if (r->kind == ROW_SQUARES) {
        TKR_TRY(s->own.row_squares(run, &s->own, o->out));
        return sum_floats(run, s->team, o->out);
    }
    if (r->kind == EXPAND) {
        const tkr_slice_weights *w = &o->weights;
        TKR_TRY(tkr_team_broadcast(run, s->team, w->core.data,
                                   tkr_array_size(&w->core) * sizeof(double)));
        if (r->mixes)
            TKR_TRY(tkr_team_broadcast(run, s->team, w->mix.data,
                                       w->mix.rows * w->mix.cols * sizeof(double)));
        TKR_TRY(s->own.expand(run, &s->own, r->output, o->factors[!r->output], w, o->out));
        return sum_floats(run, s->team, o->out);
    }
    TKR_TRY(s->own.project(run, &s->own, o->factors, r->kind == PROJECT_EXACTLY, o->projections));
    return tkr_team_sum(run, s->team, o->projections, projections_size(s, r));
}

/* `slicing` is read on process 0 and written on the others. */
static bool open_own(tkr_run *run, tkr_operator *term, tkr_slicing *slicing, shared *s)
{
    TKR_TRY(tkr_team_broadcast(run, s->team, slicing, sizeof *slicing));
    s->matrices = 1;
    for (int axis = 0; axis < term->order - 2; axis++)
        s->matrices *= term->dims[slicing->modes[axis]];
    return term->open_slices(run, term, slicing, &s->own);
}

/* ---- The other processes ---- */

static bool make_room(tkr_run *run, const shared *s, const request *r, operands *o)
{
    for (tkr_side side = TKR_ROWS; side <= TKR_COLUMNS; side++) {
        if (!r->follows[side])
            continue;
        tkr_give(run, o->factors[side].data);
        o->factors[side] = r->factors[side];
        o->factors[side].data = tkr_hold(run, (int64_t)bytes_of(r->factors[side]), 1);
        TKR_TRY(o->factors[side].data);
    }
    if (r->kind == PROJECT || r->kind == PROJECT_EXACTLY) {
        o->projections = tkr_take(run, projections_size(s, r), sizeof *o->projections);
        return o->projections != NULL;
    }
    o->out = r->factors[r->output];
    o->out.data = tkr_take(run, (int64_t)bytes_of(o->out), 1);
    TKR_TRY(o->out.data);
    if (r->kind != EXPAND)
        return true;
    o->weights = (tkr_slice_weights){.core = r->core, .mix = r->mix};
    if (r->mixes)
        TKR_TRY(tkr_take_matrix(run, r->mix.rows, r->mix.cols, &o->weights.mix));
    return tkr_take_array(run, &o->weights.core);
}

bool tkr_serve_slices(tkr_run *run, tkr_team *team, tkr_operator *term)
{
    shared s = {.team = team};
    tkr_slicing slicing = {0};
    TKR_TRY(open_own(run, term, &slicing, &s));
    operands o = {0};
    for (;;) {
        const uint64_t mark = tkr_mark(run);
        request r = {0};
        TKR_TRY(tkr_team_broadcast(run, team, &r, sizeof r));
        if (r.kind == CLOSE)
            break;
        TKR_TRY(make_room(run, &s, &r, &o));
        TKR_TRY(take_part(run, &s, &r, &o));
        tkr_release(run, mark);
    }
    tkr_give(run, o.factors[TKR_ROWS].data);
    tkr_give(run, o.factors[TKR_COLUMNS].data);
    return s.own.close(run, &s.own);
}

/* ---- Process 0 ---- */

static bool lead(tkr_run *run, shared *s, request r, const operands *o)
{
    const bool projects = r.kind == PROJECT || r.kind == PROJECT_EXACTLY;
    for (tkr_side side = TKR_ROWS; side <= TKR_COLUMNS; side++) {
        const bool is_output = !projects && side == r.output;
        const bool is_new = !s->is_known[side] || r.kind == PROJECT_EXACTLY;
        r.factors[side] = o->factors[side];
        r.factors[side].data = NULL;
        if (r.kind == GRAM)
            r.follows[side] = is_output;
        else
            r.follows[side] = r.kind != ROW_SQUARES && !is_output && is_new;
        s->is_known[side] = !is_output && (s->is_known[side] || r.follows[side]);
    }
    r.core = o->weights.core;
    r.mix = o->weights.mix;
    r.mixes = r.mix.data != NULL;
    r.core.data = r.mix.data = NULL;
    TKR_TRY(tkr_team_broadcast(run, s->team, &r, sizeof r));
    return take_part(run, s, &r, o);
}

static bool gram(tkr_run *run, tkr_slices *slices, tkr_rough_matrix x, tkr_rough_matrix out)
{
    const operands o = {.factors[TKR_COLUMNS] = x, .out = out};
    return lead(run, slices->state, (request){.kind = GRAM, .output = TKR_COLUMNS}, &o);
}

static bool row_squares(tkr_run *run, tkr_slices *slices, tkr_rough_matrix out)
{
    const operands o = {.factors[TKR_ROWS] = out, .out = out};
    return lead(run, slices->state, (request){.kind = ROW_SQUARES, .output = TKR_ROWS}, &o);
}

static bool expand(tkr_run *run, tkr_slices *slices, tkr_side side, tkr_rough_matrix other,
                   const tkr_slice_weights *weights, tkr_rough_matrix out)
{
    operands o = {.out = out, .weights = *weights};
    o.factors[side] = out;
    o.factors[!side] = other;
    return lead(run, slices->state, (request){.kind = EXPAND, .output = side}, &o);
}

static bool project(tkr_run *run, tkr_slices *slices, const tkr_rough_matrix *factors, bool exactly,
                    double *out)
{
    const operands o = {.factors = {factors[0], factors[1]}, .projections = out};
    return lead(run, slices->state, (request){.kind = exactly ? PROJECT_EXACTLY : PROJECT}, &o);
}

static bool close_slices(tkr_run *run, tkr_slices *slices)
{
    shared *s = slices->state;
    TKR_TRY(tkr_team_broadcast(run, s->team, &(request){.kind = CLOSE}, sizeof(request)));
    TKR_TRY(s->own.close(run, &s->own));
    tkr_give(run, s);
    return true;
}

bool tkr_lead_slices(tkr_run *run, tkr_team *team, tkr_operator *term, const tkr_slicing *slicing,
                     tkr_slices *slices)
{
    shared *s = tkr_hold(run, 1, sizeof *s);
    TKR_TRY(s);
    *s = (shared){.team = team};
    *slices = (tkr_slices){s, gram, row_squares, expand, project, close_slices};
    tkr_slicing sent = *slicing;
    return open_own(run, term, &sent, s);
}
