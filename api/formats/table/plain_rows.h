/* Reading a table's plain rows on several threads.
 *
 * A plain row is one line that gives one entry and needs no decision. Each thread has a lane, and
 * turns a block of rows into runs of such entries. It only reads the table: a label that the table
 * lacks is noted as new. One thread then adds the runs in the file's order, and gives the rows
 * between them to table_add_row(). So every rule and every error is in the serial code, and the
 * number of threads changes nothing. */
#ifndef API_FORMATS_TABLE_PLAIN_ROWS_H
#define API_FORMATS_TABLE_PLAIN_ROWS_H

#include "api/formats/entries/backlog.h"
#include "api/formats/table/table.h"

enum {
    BATCH_ROWS = 256,  /* a lane works on, a column at a time */
    BLOCK_ROWS = 4096, /* that a block is meant for */
    BLOCK_ROOM = 6144, /* for entries, and for new cells */
    MOST_BLOCKS = 32,
    BLOCK_RUNS = 2048,
    BLOCK_TEXT = 160 << 10,
    LANE_TEXT = 128 << 10,
    REMEMBERED_PERIODS = 1 << 14
};

/* Consecutive plain rows. Places are the format's own: bytes of text, or numbers of rows. */
typedef struct {
    int64_t start;
    int64_t end;
    int first_entry;
    int count;
    int first_new_cell;
    int new_cells;
    double value_sum;
    bool zoned;
} plain_run;

typedef struct {
    uint64_t hash;
    uint32_t start; /* in the block's text */
    uint32_t length;
    int entry;
    int mode;
} new_cell;

/* What does not fit a block is left to the serial code. */
typedef struct {
    int entry_count;
    int run_count;
    int new_cell_count;
    size_t text_length;
    plain_run runs[BLOCK_RUNS];
    new_cell new_cells[BLOCK_ROOM];
    char text[BLOCK_TEXT];
    double values[BLOCK_ROOM];
    uint32_t numbers[][BLOCK_ROOM]; /* for each mode */
} plain_block;

typedef struct {
    int64_t period;
    uint32_t number;
    int mode_after; /* the mode plus one, so that 0 is unused */
} remembered_period;

/* A batch of rows. The format sets `count`, `places`, `odd` and `cells`. */
typedef struct {
    const table *t;
    int count;
    int64_t places[BATCH_ROWS + 1]; /* where each row starts, and the last ends */
    bool odd[BATCH_ROWS];
    span cells[VALUE_COLUMN + 1][BATCH_ROWS]; /* by mode, and the value */
    uint32_t numbers[TKR_MAX_ORDER][BATCH_ROWS];
    double values[BATCH_ROWS];
    bool zoned[BATCH_ROWS];
    size_t text_length;
    char text[LANE_TEXT]; /* for cells that the input does not hold as they are */
    remembered_period periods[REMEMBERED_PERIODS];
} lane;

/* ---- plain_cells.c: on any thread ---- */

void begin_batch(lane *l);
/* Room in the lane's text, or NULL. The caller adds what it uses to `text_length`. */
static inline char *lane_room(lane *l, size_t size)
{
    return size <= LANE_TEXT - l->text_length ? l->text + l->text_length : NULL;
}

/* Each of these fills in rows that are not odd, or finds that they are. */
void read_plain_values(lane *l);
/* For the rows that have no number yet. It leaves NO_NUMBER where the label is new. */
void look_up_cells(lane *l, int mode);
/* In a mode with a bucket, looks up each cell's period, or else coarsens its time. */
void group_cells(lane *l, int mode);
/* Gives the row its number, or else the period's text as its cell. */
void look_up_period(lane *l, int mode, int row, int64_t period);
/* Adds the batch's plain rows to the block. False once the block is full. */
bool keep_plain_rows(const lane *l, plain_block *block);

/* ---- plain_rows.c: on the reader's thread ---- */

typedef struct {
    table *t;
    lane *lanes;
    int lane_count;
    char *blocks;
    int block_count; /* whatever the number of threads */
    size_t block_size;
} plain_team;

/* For a table that is planned. The caller closes the team, also on failure. */
bool open_team(table *t, plain_team *team);
void close_team(plain_team *team);
/* Gives the block emptied. Safe on any thread. */
plain_block *begin_block(const plain_team *team, int number);

static inline plain_block *block_at(const plain_team *team, int number)
{
    return (plain_block *)(team->blocks + (size_t)number * team->block_size);
}

/* Adds the run's entries to the table. Its first row is on `first_line`. */
bool add_plain_run(table *t, plain_block *block, const plain_run *run, int64_t first_line);

#endif
