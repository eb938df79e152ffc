/* Makes the Nth operation of one kind fail, on whichever thread it happens. */
#ifndef TESTS_STORAGE_FAULTS_H
#define TESTS_STORAGE_FAULTS_H

#include <stdbool.h>

typedef enum {
    FAULT_WRITE, /* an I/O error after half of the bytes, or in a change of size */
    FAULT_FULL,  /* the same, as a full disk */
    FAULT_SYNC,  /* as on Linux, what was to be synced then never reaches the disk */
    FAULT_READ,  /* an I/O error */
    FAULT_OUR_ALLOCATION,
    FAULT_SQLITE_ALLOCATION,
    FAULT_KINDS
} fault_kind;

typedef struct {
    fault_kind kind;
    long number;  /* from 1; 0 only counts */
    bool lasting; /* all later ones fail too */
} fault;

/* Takes over SQLite's allocator. It comes before any use of SQLite. */
void faults_install(void);

void fault_arm(fault wanted);
void fault_lift(void);

/* The operations of the fault's kind since it was armed, up to when it was lifted. */
long fault_count(void);

/* Counts an operation, and says whether it must fail. */
bool fault_strikes(fault_kind kind);

#endif
