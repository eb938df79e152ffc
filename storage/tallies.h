/* The rows behind an entry that is their mean. Later rows join it without a rounding error that
 * one upload of all the rows would not have. */
#ifndef STORAGE_TALLIES_H
#define STORAGE_TALLIES_H

/* Part of the file format. */
typedef struct {
    double sum;
    double rows;
} tally;

#endif
