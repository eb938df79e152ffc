/* What tuckerd does to a database without serving it. Each returns the program's exit code. */
#ifndef SERVER_MAINTENANCE_H
#define SERVER_MAINTENANCE_H

int back_up_database(const char *path, const char *destination);

/* Prints a line for each damaged item, and then a verdict. */
int check_database(const char *path);

#endif
