/* A VFS between SQLite and the system's, which injects faults and keeps the trace. */
#ifndef TESTS_STORAGE_SHIM_H
#define TESTS_STORAGE_SHIM_H

/* Makes it the default. */
void shim_install(void);

#endif
